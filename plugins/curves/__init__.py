"""Curves of one trait, for selectivity, maturity and habitat; and preferences for the size of prey."""

from epocpy.plugins.curves.shapes import (
    Curve,
    DoubleNormal,
    Exponential,
    Hyperbolic,
    KnifeEdge,
    LogisticCurve,
    LogisticPassage,
    Product,
    Selectivity,
    Tabulated,
)
from epocpy.plugins.curves.sizes import GammaSize, LognormalSize, SizePreference, SizeWindow

__all__ = [
    "Curve",
    "DoubleNormal",
    "Exponential",
    "GammaSize",
    "Hyperbolic",
    "KnifeEdge",
    "LogisticCurve",
    "LogisticPassage",
    "LognormalSize",
    "Product",
    "Selectivity",
    "SizePreference",
    "SizeWindow",
    "Tabulated",
]
