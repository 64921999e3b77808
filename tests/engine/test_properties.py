"""What must hold in any universe, tried on seeded random ones."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from random_universes import random_universe
from support import Dice, assert_same

seeds = given(st.integers(0, 10**9))
some = settings(max_examples=15)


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
