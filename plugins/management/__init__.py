"""Catch limits and closures."""

from epocpy.plugins.management.limits import CatchLimit, Rule, StockClosure

__all__ = ["CatchLimit", "Rule", "StockClosure"]
