"""Fitting any universe to data. A gradient, a population or a set of draws is one batch of members."""
