"""The balances that start the Ross Sea's toothfish and their prey at rest."""

from epocpy.plugins.ross_sea.balance import BalancedPrey, HollingBalance, SuitabilityBalance

__all__ = ["BalancedPrey", "HollingBalance", "SuitabilityBalance"]
