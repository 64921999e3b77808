"""Gadget's ways to score a table. Each takes observed and modelled arrays, and scores their last axis."""

from __future__ import annotations

import numpy as np

import epocpy as ep
from epocpy.toolkit import ratio

# Gadget takes less than this for nothing. It also keeps the cost of a count that the model rules out finite.
LEAST_EXPECTED = 1e-20


def shares(values: ep.Array) -> ep.Array:
    total = values.sum(axis=-1, keepdims=True)
    return ratio(values, np.where(total < LEAST_EXPECTED, 0.0, total))


def _log_factorial(counts: ep.Array) -> ep.Array:
    from scipy.special import gammaln

    return np.asarray(gammaln(counts + 1))


def multinomial(observed: ep.Array, modelled: ep.Array, epsilon: ep.Array) -> ep.Array:
    """Twice the negative log-likelihood, with no chance below `1 / (cells × epsilon)`."""
    chances = np.maximum(shares(modelled), 1 / (observed.shape[-1] * epsilon))
    ways = _log_factorial(observed.sum(axis=-1)) - _log_factorial(observed).sum(axis=-1)
    return np.where(
        modelled.sum(axis=-1) < LEAST_EXPECTED, 0.0, -2 * (ways + (observed * np.log(chances)).sum(axis=-1))
    )


def survey_multinomial(observed: ep.Array, modelled: ep.Array, epsilon: ep.Array) -> ep.Array:
    padded = modelled + epsilon
    return np.asarray(np.log(padded.sum(axis=-1)) - (shares(observed) * np.log(padded)).sum(axis=-1))


def pearson(observed: ep.Array, modelled: ep.Array, epsilon: ep.Array) -> ep.Array:
    return np.asarray(((observed - modelled) ** 2 / (modelled + epsilon)).sum(axis=-1))


def gamma(observed: ep.Array, modelled: ep.Array, epsilon: ep.Array) -> ep.Array:
    return np.asarray((observed / (modelled + epsilon) + np.log(modelled + epsilon)).sum(axis=-1))


def log_ratio(observed: ep.Array, modelled: ep.Array, epsilon: ep.Array) -> ep.Array:
    """It compares totals only. A table with nothing observed scores 0."""
    seen, expected = observed.sum(axis=-1), np.maximum(modelled.sum(axis=-1), LEAST_EXPECTED)
    return np.asarray(np.log(np.where(seen > 0, seen / expected, 1.0)) ** 2)


def poisson(observed: ep.Array, modelled: ep.Array) -> ep.Array:
    logs = observed * np.log(np.maximum(modelled, LEAST_EXPECTED))
    return np.asarray((modelled - logs + _log_factorial(observed)).sum(axis=-1))


def multivariate_normal(
    observed: ep.Array, modelled: ep.Array, sd: ep.Array, correlation: ep.Array
) -> ep.Array:
    """`ln |Σ| + r' Σ⁻¹ r` for the differences r of shares, where `Σ_ij = sd² correlation^|i − j|`."""
    errors = (shares(observed) - shares(modelled)) / sd
    fresh = 1 - correlation**2
    later = (errors[..., 1:] - correlation * errors[..., :-1]) ** 2 / fresh + np.log(fresh * sd**2)
    return np.asarray((errors[..., :1] ** 2 + np.log(sd**2)).sum(axis=-1) + later.sum(axis=-1))


def multivariate_logistic(observed: ep.Array, modelled: ep.Array, sd: ep.Array) -> ep.Array:
    """`(k − 1) ln sd + Σ τ² / (2 sd²)` over the k cells observed, where τ is the centred log ratio."""
    seen = observed > 0
    count = seen.sum(axis=-1, keepdims=True)
    logs = np.log(np.where(seen, observed / np.maximum(modelled, LEAST_EXPECTED), 1.0))
    centred = np.where(seen, logs - ratio(logs.sum(axis=-1, keepdims=True), count), 0.0)
    spread = np.maximum(count - 1, 0) * np.log(sd)
    return np.asarray(spread.sum(axis=-1) + (centred**2 / (2 * sd**2)).sum(axis=-1))


BY_CELL = {"pearson": pearson, "gamma": gamma, "log": log_ratio}
