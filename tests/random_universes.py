"""Seeded random universes, with mixed clocks, spaces, responses and transfers."""

import numpy as np

import epocpy as ep
from epocpy.plugins.biota import RandomExchange
from epocpy.plugins.feeding import FixedRation, Holling, LinearHolling
from epocpy.plugins.fishery import Fleet, Harvest
from support import Pool

CLOCKS = ["1 month", "2 months", "5 weeks", "1 year", ep.Seasons(wet=0.1, dry=0.55), [2000.4, 2001.3]]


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
