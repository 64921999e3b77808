"""What must hold in any universe, tried on seeded random ones."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import epocpy as ep
from epocpy.plugins.biota import RandomExchange
from epocpy.plugins.feeding import FixedRation, Holling, LinearHolling
from epocpy.plugins.fishery import Fleet, Harvest
from support import Dice, Pool, assert_same

CLOCKS = ["1 month", "2 months", "5 weeks", "1 year", ep.Seasons(wet=0.1, dry=0.55), [2000.4, 2001.3]]
seeds = given(st.integers(0, 10**9))
some = settings(max_examples=15)


class Grower(Pool):
    """Grows by chance and by another's mean biomass, keeps count of it, and may shed a little."""

    grown: ep.Array = ep.state("t", "own growth so far", default=0)
    help: ep.Array = ep.param("t", "a neighbour's biomass", ge=0)

    def advance(self, step):
        super().advance(step)
        growth = step.years * (20 * step.random.lognormal(0.4) + 0.05 * self.help) + 0.1 * step.eaten
        self.biomass += growth
        self.grown += growth
        if self.outlets:
            step.send("spawn", self.biomass * 0.1 * step.years)


def random_universe(seed, shuffle=None):
    random = np.random.default_rng(seed)

    def pick(options):
        return options[random.integers(len(options))]

    base = ep.Space({name: random.uniform(1, 9) for name in "abcd"})
    spaces = [
        base,
        base.merged(),
        base.merged({"ab": "ab", "cd": "cd"}),
        base.merged({"abc": "abc", "d": "d"}),
    ]
    names = [f"stock {index}" for index in range(random.integers(2, 5))]
    elements, links = (
        [Fleet("fleet", catch=random.uniform(1, 60), space=pick(spaces), every=pick(CLOCKS))],
        [],
    )
    for name in names:
        space = pick(spaces)
        elements.append(
            Grower(
                name,
                biomass=random.uniform(10, 100, len(space)),
                help=ep.ref(f"{pick(names)}.biomass", mean=pick([True, False])),
                space=space,
                every=pick(CLOCKS),
                movement=pick([None, RandomExchange(emigration=0.3)]),
                outlets=["spawn"] * (name == names[0]),
            )
        )
        ration = random.uniform(0.1, 3)
        response = pick(
            [
                FixedRation(ration=ration),
                Holling(ration=ration, half_saturation=5, exponent=2),
                LinearHolling(ration=ration, saturation=9),
            ]
        )
        prey = random.permutation(names)[: random.integers(1, 3)].tolist()
        links.append(
            (
                name,
                prey,
                response,
                {"forage": pick(["home", "prey"]), "weight": pick([1, 1, 3]), "hold": pick([None, "step"])},
            )
        )
    links.append(("fleet", names[:2], Harvest(), {}))
    model = ep.Universe("random", 2000, 2002, space=base)
    order = (
        list
        if shuffle is None
        else lambda items: [items[i] for i in np.random.default_rng(shuffle).permutation(len(items))]
    )
    for element in order(elements):
        model.add(element)
    for *link, options in order(links):
        model.link(*link, **options)
    model.route(names[0], "spawn", names[1])
    return model


@some
@seeds
def test_the_order_of_elements_and_links_changes_nothing(seed):
    assert_same(
        random_universe(seed).run(replicates=2), random_universe(seed, shuffle=seed + 1).run(replicates=2)
    )


@some
@seeds
def test_an_unconnected_daily_element_changes_no_other_number(seed):
    crowded = random_universe(seed)
    crowded.add(Dice("a daily element", every="1 day"))
    assert_same(random_universe(seed).run(replicates=2), crowded.run(replicates=2))


@some
@seeds
def test_a_replicate_is_the_same_alone_or_in_a_batch(seed):
    model = random_universe(seed)
    batch = model.run({"fleet.catch": [3.0, model["fleet.catch"]]}, replicates=5, seed=seed)
    alone = model.run(replicates=[3], seed=seed)
    for key in alone.variables:
        np.testing.assert_allclose(
            batch[key].values[8], alone[key].values[0], rtol=1e-12, atol=1e-11, err_msg=key
        )


@some
@seeds
def test_the_ledger_closes(seed):
    model = random_universe(seed)
    result = model.run(replicates=2)
    assert not result.failures

    def total(array):
        return array.sum(["time", "area"]).values

    def close(found, expected):
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12 * 400)

    for name in (node for node in model.web if node != "fleet"):
        own = {
            field: result[f"{name}.{field}"].isel(time=-1).sum("area").values
            for field in ("eaten", "lost", "grown")
        }
        budget = result.budget(name)
        close(sum(total(result.flow(name, prey)) for prey in model.web.successors(name)), own["eaten"])
        close(sum(total(result.flow(eater, name)) for eater in model.web.predecessors(name)), own["lost"])
        # Growth is the budget's remainder, so this fails if a tonne goes missing anywhere else.
        close(budget.sel(term="growth"), result[f"{name}.grown"].diff("time"))
        if "movement" in budget.term:
            close(budget.sel(term="movement").sum("area"), 0)
    close(
        total(result.budget("stock 0").sel(term="spawn to stock 1")),
        -total(result.budget("stock 1").sel(term="spawn from stock 0")),
    )
