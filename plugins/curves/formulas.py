"""Formulas that several model families share."""

from __future__ import annotations

from typing import Any

import numpy as np

import epocpy as ep
from epocpy.toolkit import ratio


def von_bertalanffy(age: Any, asymptotic_length: Any, growth_rate: Any, origin: Any = 0.0) -> ep.Array:
    """Length at an age in years, `L∞ (1 − exp(−k (age − t₀)))`, and 0 before the age `origin`, t₀."""
    return np.asarray(asymptotic_length * -np.expm1(-growth_rate * np.maximum(age - origin, 0.0)))


def mean_survival(total: ep.Array) -> ep.Array:
    """The mean share alive over a spell whose deaths add up to Z: `(1 − exp(−Z)) / Z`."""
    return ratio(-np.expm1(-total), total, 1.0)
