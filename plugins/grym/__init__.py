"""A stock in the manner of the Generalised Yield Model, on which CCAMLR's decision rules are tried."""

from epocpy.plugins.grym.stock import YieldModelStock

__all__ = ["YieldModelStock"]
