"""Stocks, and ways for them to move."""

from epocpy.plugins.biota.biomass import Driven, Logistic
from epocpy.plugins.biota.delay_difference import DelayDifference, greatest_growth_rate
from epocpy.plugins.biota.movement import RandomExchange, Transport

__all__ = ["DelayDifference", "Driven", "Logistic", "RandomExchange", "Transport", "greatest_growth_rate"]
