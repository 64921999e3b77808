"""Every built-in part keeps the contract: in a universe of test_every_universe.py, or in an example here."""

import numpy as np
import pytest
from gadget_parts import TWO_AREAS, fish, sea
from small_webs import chain

import epocpy as ep
from epocpy import registry
from epocpy.core.part import walk
from epocpy.experiments.fitting.likelihood import Likelihood
from epocpy.plugins import (
    assessment,
    biota,
    curves,
    environment,
    ewe,
    feeding,
    gadget,
    management,
    ocean,
    seapodym,
)
from epocpy.plugins.fishery import Fleet, Harvest, PredatorFleet
from epocpy.testing import check_contract
from epocpy.universes.catalogue import epocpy_universes
from support import SEA, universe

# These only serve to be subclassed.
BASES = {
    "Behaviour", "Capture", "CatchEquation", "Curve", "Flow", "Growth", "GrowthFunction", "HarvestRule",
    "Maturation", "PatternedMovement", "Rationed", "RelativeCurve", "Rule", "Selective", "Selectivity",
    "SizePreference", "StageProcess", "StockRecruit", "SuitabilityCurve",
}  # fmt: skip
GROWTH = biota.VonBertalanffy(asymptotic_length=100, growth_rate=0.2, weight_coefficient="0.01 g")
LIFE = {"oldest": 6, "growth": GROWTH, "mortality": 0.3, "unfished_recruits": [1e5, 3e5]}
BY_WEIGHT = {"weight_coefficient": 1e-5, "rate": 0.5, "anabolic_weight": 1, "catabolic_weight": 2}


def loaded(name, years=2, **options):
    model = ep.load(name, **options)
    return model.with_values({"end": model.start + years})


def cod(name="cod", **values):
    given = {
        **LIFE,
        "maturity": curves.KnifeEdge(first=3),
        "recruitment": biota.Ricker(steepness=0.7, sd=0.3),
    }
    return biota.AgeStructured(name, **given | values)


def predation_by_age():
    eater = cod(food=biota.FoodEffect(ration=2), diet=biota.Diet(prey=["whiting"]))
    model = universe(eater, cod("whiting"), PredatorFleet("seals", biomass=20), space=SEA, end=2002)
    gear = curves.Product(factors=[curves.KnifeEdge(first=1), curves.Hyperbolic(half=2)])
    model.link(
        "cod", "whiting", feeding.FixedRation(ration=0.1, size=curves.LognormalSize(best=0.3, width=0.5))
    )
    model.link("seals", "cod", feeding.FixedRation(ration=3, selectivity=gear))
    return model


def life_stages():
    leaving = biota.StageMigration(movements={"adult": biota.Redistribution(pattern=[0, 1], mobile=0.3)})
    return biota.LifeStages(
        "eel",
        **LIFE,
        life_stages=["young", "adult"],
        recruitment=biota.BevertonHolt(steepness=0.8),
        pooled=True,
        space=SEA,
        early={"ripen": biota.StageTransition(source="young", target="adult", share=0.4)},
        late={"die": biota.Deaths(share=1), "leave": leaving, "spawn": biota.StageSpawning(stage="adult")},
    )


def managed(rule):
    survey = management.Survey("survey", target=ep.ref("cod.biomass"), cv=0.2)
    stock = biota.Logistic("cod", rate=0.4, capacity=[900, 2000], biomass=600)
    model = universe(stock, survey, rule, Fleet("trawl", catch=ep.ref(f"{rule.name}.catch")), space=SEA)
    model.link("trawl", "cod", Harvest())
    return model


def by_length(selectivity=None, **values):
    """A Gadget stock that is fished and eats its own kind, and another for those that leave it."""
    given = {
        "growth": gadget.LengthVBSimple(asymptotic_length=60, growth_rate=0.3),
        "mortality": 0.2,
        "temperature": 4,
        "appetite": gadget.Appetite(scale=1e-6, exponent=2),
    }
    model = sea(fish(**given | values), fish("next"), Fleet("fleet", rate=0.3), end=2000.5, space=TWO_AREAS)
    gadget.link(model, "fleet", "fish", Harvest(selectivity=selectivity))
    eating = gadget.Consumption(half_feeding=1, suitability=gadget.StraightLine(slope=0.01, intercept=0))
    gadget.link(model, "fish", "next", eating)
    for outlet in {"maturation", "straying", "spawning"} & values.keys():
        gadget.route(model, "fish", outlet, "next")
    return model


def hybrid():
    web = chain().universe(years=1)
    life = {"oldest": 6, "growth": GROWTH, "maturity": curves.KnifeEdge(first=3)}
    return ewe.hybrid(web, "fish", ewe.stand_in(web, "fish", **life, recruitment=biota.ConstantRecruits()))


def layered_ocean():
    basin = loaded("seapodym", years=1 / 6, resolution=10)
    fields = {"temperature": [25, 15, 5], "eastward": 0.1, "northward": 0.02, "oxygen": 4}
    return basin.replace(
        "ocean", seapodym.LayeredOcean("ocean", **fields, surface_temperature=27, production=30)
    )


ALONE = [
    assessment.KnownPredator("seals", classes=[1, 2], level=[[10, 20]]),
    environment.GrowthMultiplier("warmth", temperature=3),
    environment.Noise("noise", sd=0.3, autocorrelation=0.5, synchrony=0.5),
    environment.SeasonalCycle("cycle", unit="degC", mean=4, amplitude=2, every="3 months"),
    ocean.Tracer("dye", biomass=5, load=2, decay=0.3, movement=ocean.BoxExchange(flows=1e4, depth=10)),
    feeding.ForagingArena(search=20, vulnerability=2),
    feeding.HassellVarley(search=20, handling=0.1, interference=0.5),
    feeding.LinearHolling(ration=5, saturation=0.5),
    feeding.LotkaVolterra(search=20, handling=0.1),
    biota.PreferenceMovement(attractions={"reef": biota.Attraction(values=[1, 3], exponent=2)}),
    biota.RandomExchange(emigration=0.2, sd=0.3),
    biota.Transport(rates={"north": {"south": 2, "*": 0}, "south": {"north": 1, "*": 0}}),
    cod("breakpoint", space=SEA, recruitment=biota.HockeyStickRecruits(breakpoint=0.3)),
    cod(
        "dome",
        space=SEA,
        recruitment=biota.RickerAlphaBeta(productivity=5e3, crowding=1e-2),
        unfished_recruits=None,
    ),
    cod(
        "driven",
        space=SEA,
        recruitment=biota.EnvironmentLinked(curve=biota.Ricker(steepness=0.7), driver=1, slope=0.2),
    ),
    cod("referenced", space=SEA, reference=biota.ReferencePoints(selectivity=curves.KnifeEdge(first=2))),
]
RIPENING = {"length_slope": 0.2, "l50": 30}
EXAMPLES = {
    **{getattr(part, "name", type(part).__name__): (lambda part=part: part) for part in ALONE},
    "predation by age": predation_by_age,
    "life stages": life_stages,
    "hockey stick": lambda: managed(management.HockeyStick(data="survey", rate=0.1, trigger=0.9, initial=5)),
    "function rule": lambda: managed(
        management.FunctionRule(data="survey", function=lambda data: 0.1 * data["survey"].latest, initial=5)
    ),
    "feedback": lambda: managed(
        management.FeedbackAllocation(limit=50, prey_index="survey", data="survey", allocation=[1, 2])
    ),
    "monitored": lambda: loaded("kpfm", 3, allocation=5, monitored=["APW"], gamma=0.01, fishing_from=1971),
    "pulses": lambda: loaded(
        "kpfm", allocation=6, pulses=ep.Series({1970: 0.05}, outside="hold"), gamma=0.01
    ),
    "Ross Sea with Holling": lambda: loaded("ross_sea", response="holling"),
    **{
        name: (lambda name=name: ep.load("bioenergetic", response=name, years=1))
        for name in ("interference", "frequency", "sigmoid", "arena")
    },
    "hybrid": hybrid,
    "Ecospace": lambda: chain().universe(years=1, ecospace=ewe.Seascape(np.ones((2, 2)), 20)),
    "layered ocean": layered_ocean,
    "Gadget's samples": lambda: by_length(
        gadget.AndersenFleet(log_ratio=1, small_width=0.5, large_width=2, length=80),
        growth=gadget.LengthVB(asymptotic_length=60, growth_rate=0.3),
        catches={"fleet": gadget.CatchRecord()},
        stomachs={"next": gadget.StomachRecord()},
        tags={"red": gadget.Tagging(released=10, time=2000, loss=0.1)},
        renewal=[gadget.Renewal(number=100, mean_length=20, sd_length=3, sd=0.3)],
    ),
    "Gadget by power": lambda: by_length(
        gadget.ExponentialSuitability(intercept=-3, prey_slope=0.1),
        growth=gadget.LengthPower(exponent=0.5, rate=1),
        maturation=gadget.FixedLengthMaturation(threshold=30),
    ),
    "Gadget by weight": lambda: by_length(
        gadget.GammaSuitability(shape=3, scale=2, mesh=8),
        growth=gadget.WeightVB(**BY_WEIGHT),
        maturation=gadget.ConditionMaturation(**RIPENING, condition_slope=2),
        straying=gadget.Straying(share=0.1),
    ),
    "Gadget with effects": lambda: by_length(
        gadget.Richards(intercept=-3, prey_slope=0.1, asymmetry=2),
        growth=gadget.WeightVBExpanded(**BY_WEIGHT, year_effect=2),
        maturation=gadget.ContinuousMaturation(**RIPENING),
    ),
    "Gadget by food": lambda: by_length(
        growth=gadget.WeightJones(
            weight_coefficient=1e-5, food_cost=2, food_exponent=0, metabolism=0.2, metabolic_exponent=1
        ),
        spawning=gadget.Spawning(
            recruitment=gadget.LengthFecundity(scale=2), offspring=gadget.NewFish(mean_length=15, sd_length=2)
        ),
    ),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_keeps_the_contract(name):
    assert check_contract(EXAMPLES[name]()) is None


def test_no_built_in_part_goes_unchecked():
    checked = set()
    for plugin in [*(make() for make in EXAMPLES.values()), *map(ep.load, epocpy_universes())]:
        for root in plugin.parts.values() if isinstance(plugin, ep.Universe) else [plugin]:
            checked |= {type(part) for _, part in walk(root, "")}
    # Likelihoods score a result, and take no part in a run.
    built_in = [
        k for k in registry.parts() if k.__module__.startswith("epocpy.") and not issubclass(k, Likelihood)
    ]
    through_a_subclass = [
        k for k in built_in if k.__name__ in BASES and any(issubclass(c, k) for c in checked)
    ]
    assert [kind for kind in built_in if kind not in checked and kind not in through_a_subclass] == []
