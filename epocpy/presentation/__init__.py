"""Plots, descriptions and reports."""
