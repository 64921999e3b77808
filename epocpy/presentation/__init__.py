"""Plots, descriptions and reports. `Page` builds a report of any kind in the house style."""
