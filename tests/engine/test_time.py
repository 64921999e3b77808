import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epocpy as ep
from epocpy.plugins.biota import Logistic
from epocpy.plugins.feeding import FixedRation
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.output import Recorder
from support import Dice, MassAction, Pool, refusal, universe


def test_the_order_within_an_instant_and_the_cost_of_a_slow_element():
    calls = []

    def logging(module, **extra):
        hooks = {
            h: lambda self, step, h=h: calls.append((step.now, h, self.name)) for h in ("act", "advance")
        }
        return type("Logging", (module,), hooks | extra)

    universe(
        logging(ep.Fishery)("a fleet"),
        logging(ep.Management)("b rule"),
        logging(ep.Management, observes=True)("c survey"),
        logging(ep.Biota)("d stock"),
        logging(ep.Environment)("e sea"),
        Dice("daily", every="1 day"),
        end=2002,
    ).run()
    middle = [(hook, name) for time, hook, name in calls if time == 2001]
    assert [hook for hook, _ in middle] == ["advance"] * 5 + ["act"] * 5
    assert [name[0] for _, name in middle[5:]] == list("edcba")
    assert len(calls) == 5 * 2 * 2


def test_mixed_clocks_converge_to_the_differential_equations():
    class Grazer(ep.Biota):
        biomass: ep.Array = ep.state("t", "stock", ge=0)

        def advance(self, step):
            self.biomass += 0.4 * step.eaten - 0.5 * step.years * step.start.biomass

    def slopes(_, y):
        return [1.5 * y[0] * (1 - y[0] / 10) - 0.3 * y[0] * y[1], 0.12 * y[0] * y[1] - 0.5 * y[1]]

    exact = solve_ivp(slopes, (0, 4), [8, 1], rtol=1e-11, atol=1e-11).y[:, -1]
    errors = []
    for parts in (4, 16, 64):
        model = universe(
            Logistic("prey", rate=1.5, capacity=10, biomass=8, every=f"1/{7 * parts} year"),
            Grazer("grazer", biomass=1, every=f"1/{3 * parts} year"),
        )
        model.link("grazer", "prey", MassAction(attack=0.3))
        result = model.run()
        errors.append(
            np.abs([result[f"{n}.biomass"].values[0, -1, 0] for n in ("prey", "grazer")] / exact - 1).max()
        )
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 4, rtol=0.15)  # first order
    assert errors[-1] < 0.005


class Counter(ep.Environment):
    acts: ep.Array = ep.state("1", "times it has acted", default=0)
    years: ep.Array = ep.state("yr", "time advanced", default=0)

    def act(self, step):
        self.acts += 1

    def advance(self, step):
        self.years += step.years


def test_a_dated_element_acts_on_its_dates_and_advances_through_all_time():
    result = universe(Counter("c", every=[2002.5, 1990, 2001])).run()
    assert result["c.acts"].time.values.tolist() == [2000, 2001, 2002.5, 2004]
    assert result["c.acts"].values.ravel().tolist() == [0, 1, 2, 2]
    assert result["c.years"].values.ravel().tolist() == [0, 1, 2.5, 4]


class Storms(ep.Environment):
    emits = ("storm",)
    times: tuple = ()

    def setup(self):
        self._waiting = list(self.times)

    def act(self, step):
        while self._waiting:
            step.call_at(self._waiting.pop(), loss=0.5)

    def wake(self, step):
        step.emit("storm", **step.data)


class Reef(Pool):
    listens = ("storm",)

    def wake(self, step):
        self.biomass *= 1 - step.data["loss"]


def test_a_signal_wakes_its_listener_after_settling_what_was_eaten_so_far():
    model = universe(
        Storms("sky", times=(2000.25,)), Reef("reef", biomass=100), Fleet("boat", rate=0.4), end=2001
    )
    model.link("boat", "reef", Harvest())
    result = model.run()
    after_storm = 100 * (1 - 0.4 * 0.25) / 2
    assert result["reef.biomass"].values[0, -1, 0] == pytest.approx(after_storm * (1 - 0.4 * 0.75))
    assert result.flow("boat", "reef").item() == pytest.approx(10 + after_storm * 0.3)


def test_a_closure_signal_stops_a_fleet_in_mid_step():
    class Warden(ep.Management):
        emits = ("closure",)
        open: ep.Array = ep.state("1", "whether fishing is allowed", default=1)

        def act(self, step):
            self.open = 0
            step.emit("closure")

    fleet = Fleet("boat", catch=10, open=ep.ref("warden.open", now=True), listens=["closure"])
    model = universe(Warden("warden", every=[2001.25]), Pool("cod", biomass=100), fleet)
    model.link("boat", "cod", Harvest())
    np.testing.assert_allclose(model.run().flow("boat", "cod").values.ravel(), [10, 2.5, 0, 0])


class Lightning(ep.Environment):
    strikes: ep.Array = ep.state("1", "strikes so far", default=0)
    batched = False

    def act(self, step):
        if step.time == 2000:
            self._next(step)

    def wake(self, step):
        self.strikes += 1
        self._next(step)

    def _next(self, step):
        step.call_at(step.now - np.log(step.random.uniform()) / 5)


def test_members_with_random_event_times_keep_their_own_clocks():
    model = universe(Lightning("l"))
    strikes = model.run(replicates=60)["l.strikes"].values[:, -1, 0]
    assert abs(strikes.mean() - 20) < 3 * np.sqrt(20 / 60)  # a Poisson process
    assert model.run(replicates=[41])["l.strikes"].values[0, -1, 0] == strikes[41]
    careless = type("Careless", (Lightning,), {"batched": True})
    refusal(lambda: universe(careless("l")).run(replicates=2), "batched = False")


def test_signals_must_be_declared():
    refusal(universe(Storms("sky"), Reef("reef", biomass=1, listens=["strom"])).run, "did you mean 'storm'")
    refusal(universe(Storms("sky", times=(2001,), emits=())).run, "no signal 'storm'")
    refusal(universe(Storms("sky", times=(1999,))).run, "expected a time after")


class Halves(ep.Biota):
    biomass: ep.Array = ep.state("t", "stock", ge=0)

    @ep.stage("first half", "second half")
    def die(self, step):
        self.biomass *= 0.9


def staged(hunter=None, **link):
    model = universe(
        Halves("prey", biomass=100),
        hunter or Logistic("hunter", biomass=10, rate=0, capacity=10),
        Fleet("boat", rate=0.5),
        Recorder("survey", fields=["prey.biomass"], stage="predation"),
        stages=["first half", "predation", "fishing", "second half"],
        end=2001,
    )
    model.link("hunter", "prey", FixedRation(ration=2), **link)
    model.link("boat", "prey", Harvest(), stage="fishing")
    return model


def test_stages_run_in_sequence():
    result = staged(stage="predation").run()
    assert result["survey.prey.biomass"].sel(time=2000).item() == pytest.approx(70)
    assert result.flow("boat", "prey").item() == pytest.approx(35)
    assert result["prey.biomass"].values[0, -1, 0] == pytest.approx(35 * 0.9)


def test_a_staged_link_has_its_own_cap_and_can_share_its_demand_between_stages():
    capped = staged(stage="predation", cap=0.1).run()
    assert (capped.flow("hunter", "prey").item(), capped.shortfall("hunter", "prey").item()) == pytest.approx(
        (9, 11)
    )
    shared = staged(stage=["first half", "second half"]).run()
    assert shared["prey.biomass"].values[0, -1, 0] == pytest.approx((90 - 10) / 2 * 0.9 - 10)


def test_stages_can_come_before_advance_or_after_act():
    model = staged(Pool("hunter", biomass=10), stage="predation")
    model.stages = ("predation", "advance", "first half", "second half", "act", "fishing")
    result = model.run()
    assert result["prey.biomass"].values.ravel() == pytest.approx([50, 30 * 0.81])
    assert result["hunter.eaten"].values[0, -1, 0] == pytest.approx(20)
    assert result.flow("boat", "prey").item() == pytest.approx(50)
    assert result.budget("prey").sel(term="boat").item() == 0  # it is already in the first record
