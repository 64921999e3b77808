"""What becomes of a diet that does not add up to 1."""

from __future__ import annotations

import warnings

import numpy as np

import epocpy as ep
from epocpy.plugins.ewe.model import PRODUCER, Model
from epocpy.toolkit import Problems, unknown

RULES = ("check", "rescale", "keep")
ROUNDING = 2e-5  # of single-precision files
WORTH_A_WARNING = 5e-4
TOLERATED = 0.05


def with_checked_diets(model: Model, rule: str) -> Model:
    """Read percentages as such, note small gaps, and refuse large ones unless `rule` says what to do."""
    if rule not in RULES:
        raise ep.InputError(unknown("rule for diets", rule, RULES))
    totals = model.diet.sum(axis=0) + model.imported
    scale, notes, loud, problems = np.ones(len(totals)), [], [], Problems()
    for index, (name, total, kind) in enumerate(zip(model.groups, totals, model.kind, strict=True)):
        said = f"the diet of {name!r} adds up to {total:.6g}"
        if kind >= PRODUCER:
            if total > 0:
                problems.append(f"{said}, but its type says that it does not eat")
            continue
        if abs(total / 100 - 1) <= TOLERATED:
            scale[index], total = 0.01, total / 100
            said += ", so it is read as percentages, and"
        elif kind > 0 and abs(total - (1 - kind)) < WORTH_A_WARNING:
            scale[index] = 1 / (1 - kind)
            notes.append(f"{said}, which is taken to leave out its share of primary production")
            continue
        elif abs(total - 1) <= ROUNDING and rule != "rescale":
            continue
        else:
            said += ", and"
        if total == 0:
            problems.append(f"{name!r} is a consumer but has no diet")
        elif rule == "rescale":
            scale[index] /= total
            notes += [f"{said} is rescaled to 1"] * bool(abs(scale[index] - 1) > ROUNDING)
        elif rule == "keep" or abs(total - 1) <= TOLERATED:
            notes.append(f"{said} is used as given")
            loud += notes[-1:] * bool(rule == "check" and abs(totals[index] - 1) > WORTH_A_WARNING)
        else:
            problems.append(
                f"the diet of {name!r} adds up to {total:.6g}; expected 1. Mend it, enter the rest as "
                "Import, or pass diets='rescale' or diets='keep'"
            )
    problems.check(ep.InputError)
    if loud:
        warnings.warn(f"{model.name}: {'; '.join(loud)}", ep.ModelWarning, stacklevel=3)
    notes += [
        f"{name!r} is a mixotroph: its type is taken as the share of its intake that it produces itself"
        for name in model.named((model.kind > 0) & model.eats)
    ]
    return model.evolve(
        diet=model.diet * scale, imported=model.imported * scale, notes=(*model.notes, *notes)
    )
