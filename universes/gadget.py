"""Cod, capelin and minke whales in three areas, in the manner of MULTSPEC. Every value is invented."""

from __future__ import annotations

from typing import Any

import epocpy as ep
from epocpy.plugins import gadget
from epocpy.plugins.biota import BevertonHoltAlphaBeta, Logistic
from epocpy.plugins.curves.formulas import von_bertalanffy
from epocpy.plugins.environment import Forcing
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.gadget.grid import GADGET

SEA = ep.Space({"coast": 150_000, "south": 500_000, "north": 600_000})
SEASONS = ep.Seasons(winter=0, spring=0.25, summer=0.5, autumn=0.75)
WINTER, SPRING, SUMMER, AUTUMN = [0.1], [0.35], [0.6], [0.85]
TEMPERATURE = {"winter": [5, 3, 0], "spring": [6, 4, 1], "summer": [9, 7, 3], "autumn": [7, 5, 2]}
STAY = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
DESCRIPTION = (
    "Cod, capelin and minke whales by age and length in three areas of a boreal sea, in quarterly steps, "
    "built from Gadget's equations in the manner of MULTSPEC."
)
NOTES = (
    "Every value is invented. The model shows how the parts work, and says nothing of any real stock.",
    "Cod grow by what they eat. As in MULTSPEC, the whales do not respond to their prey.",
    "Krill is a plain biomass stock, and the benthos a constant other food.",
)


def universe(
    start: int = 2000,
    end: float = 2030,
    cod_rate: float = 0.3,
    capelin_rate: float = 0.3,
    whale_catch: float = 600,
    warming: float = 0.0,
    sigma: float = 0.3,
    substeps: int = 1,
) -> ep.Universe:
    """Cod, capelin and minke whales by age and length in three areas (Gadget's equations; invented values).

    start, end: the years run.
    cod_rate: share of the selected cod that the trawl takes a year.
    capelin_rate: the same for the seine, which is shut where capelin are under 200,000 t.
    whale_catch: whales taken a year.
    warming: °C added to every temperature.
    sigma: standard deviation of log recruitment of both fish; 0 is deterministic.
    substeps: rounds of consumption in a quarter.
    """
    sea = ep.Universe(
        "gadget",
        start,
        end,
        space=SEA,
        every=SEASONS,
        stages=gadget.stages(substeps),
        description=DESCRIPTION,
        citations=[GADGET],
        notes=NOTES,
    )
    warmed = {season: [degrees + warming for degrees in row] for season, row in TEMPERATURE.items()}
    sea.add(Forcing("temperature", unit="degC", data=warmed))
    krill = [1e6, 6e6, 5e6]
    sea.add(Logistic("krill", biomass=[0.9 * tonnes for tonnes in krill], capacity=krill, rate=1.5))
    gadget.add(sea, gadget.OtherFood("benthos", level=[1e6, 2e6, 2e6]))
    _add_capelin(sea, sigma)
    _add_cod(sea, sigma)
    _add_whales(sea)
    _add_fleets(sea, cod_rate, capelin_rate, whale_catch)
    sea.assume_all("invented for the example")
    return sea


def _initial(ages: range, numbers: list[float], areas: list[float], curve: tuple[float, ...]) -> Any:
    """Fish whose mean lengths lie on a von Bertalanffy curve of L∞, k and t0."""
    means = [float(von_bertalanffy(age, *curve)) for age in ages]
    return gadget.InitialFish(
        number=[[share * number for number in numbers] for share in areas],
        mean_length=means,
        sd_length=[0.12 * mean for mean in means],
    )


def _add_capelin(sea: ep.Universe, sigma: float) -> None:
    capelin = gadget.AgeLengthStock(
        "capelin",
        ages=(0, 4),
        lengths=(3, 20, 1),
        weight_coefficient=2e-6,
        weight_exponent=3.3,
        energy=1.5,
        mortality=[0.6, 0.3, 0.25, 0.3, 0.6],
        initial=_initial(range(5), [0, 340e9, 150e9, 50e9, 15e9], [0.1, 0.45, 0.45], (19, 0.45, -0.1)),
        growth=gadget.LengthVBSimple(asymptotic_length=19, growth_rate=0.45, beta=30, max_jump=4),
        movement=gadget.Migration(
            shares={
                "winter": [[1, 0, 0], [0.4, 0.6, 0], [0.1, 0.5, 0.4]],
                "spring": STAY,
                "summer": [[0.1, 0.6, 0.3], [0, 0.5, 0.5], [0, 0, 1]],
                "autumn": [[1, 0, 0], [0, 1, 0], [0, 0.2, 0.8]],
            }
        ),
        spawning=gadget.Spawning(
            when=SPRING,
            share={"coast": 1, "*": 0},
            share_curve=gadget.ExponentialL50(slope=1.5, l50=13),
            mortality=2.0,
            recruitment=BevertonHoltAlphaBeta(max_recruits=700e9, half_saturation=1e5, sd=sigma),
            offspring=gadget.NewFish(mean_length=4, sd_length=0.6),
        ),
    )
    gadget.add(sea, capelin)
    gadget.route(sea, "capelin", "spawning", "capelin")


def _add_cod(sea: ep.Universe, sigma: float) -> None:
    curve = (150, 0.085, -0.6)
    shared: dict[str, Any] = {
        "weight_coefficient": 9e-6,
        "temperature": ep.ref("temperature.value"),
        "appetite": gadget.Appetite(scale=2.2e-5, warming=0.08, overheating=1e-4, exponent=2.4),
        "growth": gadget.Multspec(
            length_rate=48,
            length_exponent=-0.3,
            length_warming=0.05,
            length_intercept=0.8,
            weight_rate=1.15,
            weight_exponent=0.57,
            maintenance=0.1,
            weight_warming=0.05,
            weight_intercept=0.8,
            max_jump=4,
        ),
    }
    young = gadget.AgeLengthStock(
        "young cod",
        ages=(1, 7),
        lengths=(10, 100, 5),
        mortality=[0.5, 0.3, 0.2, 0.2, 0.2, 0.2, 0.2],
        initial=_initial(range(1, 8), [0, 480e6, 260e6, 170e6, 80e6, 30e6, 10e6], [0.2, 0.5, 0.3], curve),
        maturation=gadget.ConstantMaturation(when=AUTUMN, length_slope=0.15, l50=65),
        transition=gadget.Transition(),
        movement=gadget.Migration(
            shares={
                "winter": [[1, 0, 0], [0.1, 0.9, 0], [0, 0.5, 0.5]],
                "spring": STAY,
                "summer": [[0.3, 0.6, 0.1], [0, 0.7, 0.3], [0, 0, 1]],
                "autumn": STAY,
            }
        ),
        **shared,
    )
    mature = gadget.AgeLengthStock(
        "cod",
        ages=(4, 12),
        lengths=(40, 140, 5),
        mortality=0.2,
        initial=_initial(
            range(4, 13), [0, 30e6, 40e6, 35e6, 28e6, 16e6, 10e6, 6e6, 8e6], [0.05, 0.5, 0.45], curve
        ),
        movement=gadget.Migration(
            shares={
                "winter": [[1, 0, 0], [0.8, 0.2, 0], [0.7, 0.2, 0.1]],
                "spring": [[0.3, 0.7, 0], [0, 1, 0], [0, 0, 1]],
                "summer": [[0.1, 0.6, 0.3], [0, 0.6, 0.4], [0, 0, 1]],
                "autumn": STAY,
            }
        ),
        spawning=gadget.Spawning(
            when=WINTER,
            share={"coast": 1, "*": 0},
            weight_loss=0.05,
            recruitment=BevertonHoltAlphaBeta(max_recruits=1.2e9, half_saturation=1.5e5, sd=sigma),
            offspring=gadget.NewFish(mean_length=15, sd_length=2.5),
        ),
        **shared,
    )
    for stock in (young, mature):
        gadget.add(sea, stock)
    gadget.route(sea, "young cod", "maturation", "cod")
    gadget.route(sea, "young cod", "transition", "cod")
    gadget.route(sea, "cod", "spawning", "young cod")
    for name in ("young cod", "cod"):
        suitability = {
            "capelin": gadget.Andersen(log_ratio=1.4, small_width=1.0, large_width=0.2),
            "young cod": gadget.Andersen(log_ratio=1.3, height=0.3, small_width=0.4, large_width=0.1),
            "krill": gadget.ConstantSuitability(level=0.1),
            "benthos": gadget.ConstantSuitability(level=0.5),
        }
        response = gadget.Consumption(half_feeding=4e8, suitability=dict(suitability))
        gadget.link(sea, name, list(suitability), response, name=f"{name}.feeding")


def _add_whales(sea: ep.Universe) -> None:
    minke = gadget.AgeLengthStock(
        "minke",
        ages=(0, 10),
        lengths=(250, 900, 50),
        weight_coefficient=1e-5,
        mortality=[0.2, *[0.09] * 10],
        initial=_initial(
            range(11),
            [0, *(8000 * 0.91**age for age in range(9)), 33_000],
            [0.6, 0.3, 0.1],
            (850, 0.2, -1.8),
        ),
        growth=gadget.LengthVBSimple(asymptotic_length=850, growth_rate=0.2, max_jump=3),
        appetite=gadget.Appetite(scale=1.2e-3, exponent=2.2),
        movement=gadget.Migration(
            shares={
                "winter": [[1, 0, 0], [0.9, 0.1, 0], [0.8, 0.2, 0]],
                "spring": [[0.3, 0.6, 0.1], [0, 1, 0], [0, 0, 1]],
                "summer": [[0.3, 0.5, 0.2], [0, 0.5, 0.5], [0, 0, 1]],
                "autumn": [[1, 0, 0], [0.4, 0.6, 0], [0.1, 0.6, 0.3]],
            }
        ),
        spawning=gadget.Spawning(
            when=WINTER,
            share_curve=gadget.ExponentialL50(slope=0.03, l50=700),
            recruitment=BevertonHoltAlphaBeta(max_recruits=15_500, half_saturation=2e5),
            offspring=gadget.NewFish(mean_length=280, sd_length=20),
        ),
    )
    gadget.add(sea, minke)
    gadget.route(sea, "minke", "spawning", "minke")
    suitability = {
        "capelin": gadget.ExponentialL50(slope=0.8, l50=10),
        "young cod": gadget.ExponentialL50(slope=-0.15, l50=45),
        "krill": gadget.ConstantSuitability(level=0.5),
    }
    # They feed little in winter.
    half_feeding = {"winter": 5e9, "*": 3e8}
    response = gadget.Consumption(half_feeding=half_feeding, suitability=dict(suitability))
    gadget.link(sea, "minke", list(suitability), response, name="minke.feeding")


def _add_fleets(sea: ep.Universe, cod_rate: float, capelin_rate: float, whale_catch: float) -> None:
    sea.add(Fleet("trawl", rate=cod_rate))
    trawling = Harvest(selectivity=gadget.ExponentialL50(slope=0.2, l50=55))
    gadget.link(sea, "trawl", ["young cod", "cod"], trawling, name="trawl.fishing")
    sea.add(Fleet("seine", rate=capelin_rate))
    seining = gadget.QuotaHarvest(
        selectivity=gadget.ExponentialL50(slope=1.0, l50=13), thresholds=200_000, levels=[0, 1]
    )
    gadget.link(sea, "seine", "capelin", seining, name="seine.fishing")
    summer = [0, 2 * whale_catch, 2 * whale_catch]  # a rate a year, for one quarter in two areas
    sea.add(gadget.NumberFleet("whalers", count={"summer": summer, "*": 0}))
    whaling = gadget.NumberHarvest(selectivity=gadget.ExponentialL50(slope=0.03, l50=550))
    gadget.link(sea, "whalers", "minke", whaling, name="whalers.fishing")
