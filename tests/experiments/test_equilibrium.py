import numpy as np
import pytest

import epocpy as ep
import plain_smom
from epocpy.plugins.biota import Logistic
from epocpy.plugins.fishery import Fleet, Harvest
from support import SEA, Integrator, MassAction, refusal, universe


def fished(catch=16.0, **krill):
    model = universe(
        Logistic("k", **{"rate": 1.0, "capacity": 100, "biomass": 95} | krill), Fleet("f", catch=catch)
    )
    model.link("f", "k", Harvest())
    return model


@pytest.mark.parametrize(("start", "root", "eigenvalue"), [(95, 80, 0.4), (25, 20, 1.6)])
def test_both_roots_of_a_fished_logistic_stock_with_their_stability(start, root, eigenvalue):
    found = ep.equilibrium(fished(biomass=start))
    assert found.states["k.biomass"].item() == pytest.approx(root, rel=1e-9)
    assert found.eigenvalues[0] == pytest.approx(eigenvalue, rel=1e-7)
    assert found.stable == (eigenvalue < 1)


def test_a_predator_and_its_prey_have_the_eigenvalues_of_their_jacobian():
    class Grazer(ep.Biota):
        biomass: ep.Array = ep.state("t", "stock", ge=0)

        def advance(self, step):
            self.biomass += 0.5 * step.eaten - 0.2 * step.start.biomass

    model = universe(Logistic("prey", rate=0.5, capacity=10, biomass=5), Grazer("grazer", biomass=2))
    model.link("grazer", "prey", MassAction(attack=0.1))
    found, expected = ep.equilibrium(model), np.linalg.eigvals([[0.8, -0.4], [0.15, 1]])
    assert [found.states[f"{name}.biomass"].item() for name in ("prey", "grazer")] == pytest.approx([4, 3])
    np.testing.assert_allclose(np.sort_complex(found.eigenvalues), np.sort_complex(expected), rtol=1e-6)


@pytest.mark.parametrize(("n", "stable"), [(1, False), (2, True)])
def test_smom_with_predators_held_is_stable_only_with_a_type_three_response(n, stable):
    predators, b, k = ["penguins", "seals", "fish", "whales"], plain_smom.B0, plain_smom.capacity(n=n)
    model = ep.load("smom", history=False, n=n).with_values({f"{name}.held": True for name in predators})
    found = ep.equilibrium(model, hold=predators)
    moved = [
        [plain_smom.unfished_year(b * (1 + sign * 1e-6 * unit), k, n=n) / b for unit in np.eye(15)]
        for sign in (1, -1)
    ]
    assert abs(found.eigenvalues[0]) == pytest.approx(
        abs(np.linalg.eigvals(np.subtract(*moved) / 2e-6)).max()
    )
    assert found.stable == stable


def test_a_search_that_cannot_succeed_says_why():
    found = ep.equilibrium(universe(Integrator("leak", flux=1)))
    assert not found.converged
    assert "leak.total" in found.reason
    refusal(lambda: found.stable, "no equilibrium")
    assert not ep.equilibrium(fished(catch=30)).converged  # more than the greatest sustainable catch
    refusal(lambda: ep.equilibrium(fished(), hold="kk"), "did you mean 'k'")


def test_parameters_are_balanced_by_area_or_as_one():
    model = fished(catch=[16, 9], biomass=[80, 30]).with_values({"k.space": SEA, "f.space": SEA})
    found = ep.balance(model, "k.capacity", "k.biomass")
    assert found.values["k.capacity"] == pytest.approx([100, 30 / 0.7])
    np.testing.assert_allclose(found.universe.run()["k.biomass"][0, -1], [80, 30])
    as_one = ep.balance(model, "k.capacity", "k.biomass", by_area=False)
    assert not as_one.converged
    assert "1 unknowns for 2 states" in as_one.reason
    refusal(lambda: as_one.universe, "not balanced")


def test_a_balance_derives_again_what_follows_from_its_unknown():
    model = fished(biomass=50, capacity=None)
    model.derive("k.capacity", lambda scenarios: 100 * scenarios.value("k.rate"))
    assert ep.balance(model, "k.rate", "k.biomass").values["k.rate"] == pytest.approx(0.82)  # 50 r - 25 = 16
