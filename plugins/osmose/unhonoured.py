"""The keys of a configuration that were not used, and whether each could change the result."""

from __future__ import annotations

import re
from collections.abc import Collection

from epocpy.plugins.osmose.configuration import Configuration

MATTERS = "could change the result"
_HARMLESS = {
    r"output\.|.*\.check\.enabled$": "shapes only OSMOSE's own files",
    r"simulation\.restart\.(enabled|recordfrequency|spinup)": "shapes only OSMOSE's restart files",
    r"simulation\.(ncpu|nsimulation)$": "set by run(workers=, replicates=)",
    r".*(\.seed$|randomseed|fixedseed)": "set by run(seed=)",
    r"simulation\.onestep$|calibration\.": "steers only OSMOSE's own tools",
}
# Families of keys that count only if one of these switches is on.
_SWITCHED = {
    r"fisheries\.|simulation\.nfisheries$": ("fisheries.enabled", "module.multispecies.fisheries.enabled"),
    r"bioen\.|.*\.bioen(\.|$)|temperature\.|oxygen\.": ("simulation.bioen.enabled",),
    r"evolution\.|genetics?\.": ("simulation.genetic.enabled",),
    r"econom(y|ic)\.": ("economy.enabled",),
    r"flux\.incoming\.": ("simulation.incoming.flux.enabled",),
    r"population\.initialization\.(biomass|size|tl|relativebiomass|age|nschool)\.sp": (
        "population.initialization.relativebiomass.enabled",
    ),
}


def unhonoured(configuration: Configuration, groups: Collection[str]) -> list[dict[str, str]]:
    """A row for each key that is set but was not used. A key that is not known is taken to matter."""
    rows = [
        (entry, _effect(configuration, key, groups))
        for key, entry in configuration.entries.items()
        if entry.value and key not in configuration.used
    ]
    rows += [(entry, "set earlier, and the first value counts") for entry in configuration.repeats]
    return [{"Key": e.key, "Value": e.value[:60], "Where": e.place, "Effect": effect} for e, effect in rows]


def _effect(configuration: Configuration, key: str, groups: Collection[str]) -> str:
    for pattern, effect in _HARMLESS.items():
        if re.match(pattern, key):
            return effect
    is_off = configuration.peek(key).lower() == "false"
    # Processes are on unless switched off, and additions are off unless switched on.
    if key.endswith(".enabled") and "mortality" not in key and is_off:
        return "switched off"
    if key.endswith("mortality.enabled") and configuration.peek(key).lower() == "true":
        return "on in any case"
    for pattern, switches in _SWITCHED.items():
        if re.match(pattern, key) and all(configuration.peek(one).lower() != "true" for one in switches):
            return f"{switches[0]} is not set to true"
    last = key.rpartition(".")[2]
    if (
        re.fullmatch(r"(sp|plk)\d+", last)
        and last not in groups
        and f"species.type.{last}" not in configuration
    ):
        return "the configuration has no such species"
    return MATTERS


def summary(rows: list[dict[str, str]]) -> list[str]:
    """A line for each family of keys, since there is often one key for every species."""
    families: dict[str, list[dict[str, str]]] = {}
    for row in rows:
        families.setdefault(re.sub(r"(?<=[a-z])\d+$", "#", row["Key"]), []).append(row)
    return [
        f"{first['Key']} = {first['Value']} ({first['Where']})" + f" and {len(rest)} like it" * bool(rest)
        for first, *rest in families.values()
    ]
