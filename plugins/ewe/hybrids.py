"""Opening an Ecosim web to other elements: a stock in a group's place, or a fleet that can be managed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import epocpy as ep
from epocpy.plugins.biota import Baranov, FoodEffect, MonthlyAgeStructured
from epocpy.plugins.ewe.ecosim import Ecosim
from epocpy.plugins.ewe.guests import Arena, Guest, touching
from epocpy.plugins.ewe.links import Links
from epocpy.plugins.fishery import Fleet, Harvest
from epocpy.plugins.management import CatchLimit, ConstantRate, Strategy
from epocpy.toolkit import listing

# Stages of the community's methods: the first comes after all have advanced, the second after all have acted.
STAGES = {"mirror": "ecosim notes its guests", "offer": "ecosim offers"}
CONDITION_RECOVERY = 2.0  # 1/yr, assumed
FASTEST_TURNOVER = 6.0  # 1/yr, that monthly ages can follow


def _community(universe: ep.Universe) -> Ecosim:
    found = [element for element in universe.elements.values() if isinstance(element, Ecosim)]
    if len(found) != 1:
        raise ep.ModelError(f"{universe.name!r} has {len(found)} Ecosim communities; expected one")
    return found[0]


def _opened(universe: ep.Universe, **settings: Any) -> ep.Universe:
    """A copy whose community has these settings, and the stages in which it deals with other elements."""
    community = _community(universe)
    settings["stages"] = {**community.stages, **STAGES}
    variant = universe.with_values({f"{community.name}.{name}": value for name, value in settings.items()})
    stages = [*variant.stages, "act"]
    stages.insert(stages.index("act"), STAGES["mirror"])
    variant.stages = tuple(dict.fromkeys([*stages, STAGES["offer"]]))
    return variant


def hybrid(universe: ep.Universe, group: str, stock: ep.Biota) -> ep.Universe:
    """A copy in which a stock element takes a group's place, and eats, is eaten and is fished as it was.

    Each of the group's links becomes a link of the universe, with an `Arena` response. Its catch is taken
    by a fleet named "fleets on NAME". Its other mortality and its growth are the stock's own business.
    """
    community = _community(universe)
    model, name = community.model, community.name
    index, links = model.index(group), Links.of(model)
    if not isinstance(stock, ep.Biota) or list(stock.stock_names(universe.space_of(stock))) != [""]:
        raise ep.ModelError(f"found {stock!r:.60} to replace {group!r}; expected an element with one stock")
    if universe.space_of(stock) != universe.space_of(community):
        raise ep.ModelError(f"{stock.name!r} must live on the areas of {name!r} to replace {group!r}")
    if group in community.guests or group in community.handed_over:
        raise ep.ModelError(f"{group!r} is already replaced or managed; a hybrid's own fleet can be managed")
    if model.is_pool[index] or (split := [one.name for one in model.species if group in one.groups]):
        what = "a detritus pool" if model.is_pool[index] else f"one stanza of {listing(split)}"
        raise ep.ModelError(f"{group!r} is {what}; only a living group without stanzas can be replaced")
    guests = {**community.guests, group: Guest(stock=ep.ref(f"{stock.name}.biomass", now=True))}
    variant = _opened(universe, guests=guests)
    variant.add(stock)
    nodes = {own: f"{name}/{own}" for own in model.groups}
    nodes |= {own: guest.stock.key.removesuffix(".biomass") for own, guest in guests.items()}  # type: ignore[attr-defined]
    _point_outsiders_at(variant, f"{name}/{group}", group, stock.name)
    for at in np.flatnonzero(links.inner & touching(links, model, {group: guests[group]})):
        predator, prey = model.groups[links.predator[at]], model.groups[links.prey[at]]
        flow = ep.ref(f"{name}.guest_flow", select={"guest_link": [links.names[at]]}, now=True)
        variant.links.pop(key := f"{predator}.{prey}", None)  # to an earlier guest
        variant.link(
            nodes[predator], nodes[prey], Arena(flow=flow, proportional=prey not in guests), name=key
        )
    fleet = variant.add(
        Fleet(
            f"fleets on {group}",
            catch=ep.ref(f"{name}.guests.{group}.catch", now=True),
            every="1 month",
            space=community.space,
        )
    )
    variant.link(fleet.name, stock.name, Harvest())
    variant.roles = {"fleet": fleet.name, "target": stock.name} | variant.roles
    variant.notes.append(f"The group {group!r} is replaced by {stock.name!r}, a {type(stock).__name__}.")
    if getattr(getattr(stock, "food", None), "recovery", None) is CONDITION_RECOVERY:
        variant.assume(f"{stock.name}.food.recovery", "no source gives the rate at which condition recovers")
    return variant


def _point_outsiders_at(universe: ep.Universe, node: str, alias: str, new: str) -> None:
    """Links that other elements already had with the group now lead to the stock."""
    for key, link in universe.links.items():
        consumer, *prey = (new if end in (node, alias) else end for end in (link.consumer, *link.prey))
        universe.links[key] = link.evolve(consumer=consumer, prey=tuple(prey))


def stand_in(universe: ep.Universe, group: str, **life: Any) -> MonthlyAgeStructured:
    """An age-structured stock that starts at rest in a group's place, with its biomass and its mortalities.

    `life` gives the stock's `oldest`, `growth`, `maturity` and `recruitment`, and any other of its fields.
    Unless `food` is given, extra food becomes weight at the group's P/Q.
    """
    community = _community(universe)
    model, space = community.model, universe.space_of(community)
    at, balance = model.index(group), model.balance()
    rates: Any = balance.mortality.loc[group] if not model.is_pool[at] else None
    if rates is None or not 0 < (total := float(rates["pb"] - rates["accumulation"])) < FASTEST_TURNOVER:
        raise ep.ModelError(
            f"{group!r}: monthly ages need a living group with a P/B below {FASTEST_TURNOVER:g} a year"
        )
    # Its weights hold through a month, so a slightly higher rate is needed to take a twelfth of the year's
    # deaths.
    steeper = -12 * math.log1p(-total / 12) / total
    food = FoodEffect(
        ration=balance.flows[:, at].sum() / balance.biomass[at],
        conversion=min(balance.pb[at] / balance.qb[at], 1.0) if model.eats[at] else 0.0,
        recovery=CONDITION_RECOVERY,
    )
    fields = {
        "mortality": steeper * float(rates["other"] + rates["net_migration"]),
        "unfished_predation": steeper * float(rates["predation"]),
        "initial_fishing": steeper * float(rates["fishing"]),
        "catch_equation": Baranov(),
        "food": food,
        "space": community.space,
    }
    stock = MonthlyAgeStructured(group, unfished_biomass=1.0, **fields | life)
    trial = ep.Universe(group, universe.start, universe.start + 1 / 12, space=space)
    trial.add(stock)
    depletion = trial.run(calm=True).stock(group).values[0, 0]
    if not (depletion > 0).all():
        raise ep.ModelError(
            f"{group!r}: with this life history it cannot sustain its F of {rates['fishing']:.3g}; "
            "give it a steeper stock-recruit curve, or earlier maturity"
        )
    tonnes = (
        universe.with_values({"end": trial.end})
        .run(calm=True)
        .stock(f"{community.name}/{group}")
        .values[0, 0]
    )
    return stock.evolve(unfished_biomass=dict(zip(space.names, (tonnes / depletion).tolist(), strict=True)))


def hand_over(universe: ep.Universe, group: str) -> ep.Universe:
    """A copy in which one outside fleet lands what the model's own fleets did; their discards go on."""
    community = _community(universe)
    model, name, space = community.model, community.name, universe.space_of(community)
    at, node = model.index(group), f"{name}/{group}"
    variant = _opened(universe, handed_over=(*community.handed_over, group))
    rate = ep.ref(f"{name}.handed_rate", select={"group": [group]}, now=True)
    fleet = variant.add(Fleet(f"fleets on {group}", rate=rate, every="1 month", space=community.space))
    variant.link(fleet.name, node, Harvest())
    landings = float(model.landings[at].sum())
    strategies = {
        "Ecopath's landings": Strategy(CatchLimit(limit=landings * float(space.sizes.sum()))),
        "Ecopath's F": Strategy(ConstantRate(rate=landings / float(model.balance().biomass[at]))),
    }
    variant.roles |= {"fleet": fleet.name, "target": node, "strategies": strategies}
    return variant
