"""Small fitting problems whose answers are known in closed form."""

import numpy as np

import epocpy as ep
from epocpy.plugins.likelihoods import Normal
from support import SEA, universe

TIMES = np.arange(2000, 2012)
NOISE = np.random.default_rng(3).standard_normal(len(TIMES))
SEEN = 5 + 0.8 * (TIMES - 2000) + 0.5 * NOISE


class Line(ep.Environment):
    """Rises at the rate `slope × gain`."""

    level: ep.Array = ep.state("t", "height", default=4.0)
    slope: ep.Array = ep.param("t/yr", "rise", default=1.0)
    gain: ep.Array = ep.param("1", "multiplier on that", default=1.0, ge=0)

    def advance(self, step):
        self.level += step.years * self.slope * self.gain


def line(areas=False, **values):
    return universe(Line("line", **values), end=2011, space=SEA if areas else None)


def heights(values=SEEN, **options):
    return Normal(
        "heights", of="line.level", data=dict(zip(TIMES, values, strict=True)), **{"sd": 0.5, **options}
    )


def least_squares(sd=0.5):
    """The intercept and slope of the regression, and their covariance."""
    design = np.column_stack([np.ones(len(TIMES)), TIMES - 2000])
    return np.linalg.lstsq(design, SEEN)[0], sd**2 * np.linalg.inv(design.T @ design)


def line_fit(**options):
    return ep.fit(line(), ["line.level", "line.slope"], heights(), **options)


def assert_recovered(fit, truth, starts, within=3.5):
    """Every start reached one minimum, within so many standard errors of the true values."""
    assert fit.converged, fit.message
    assert len(fit.starts) == starts == fit.agreeing_starts
    scale = fit.problem.scale
    true_point = [one.scaled(value) for one, value in zip(scale.coordinates, truth, strict=True)]
    misses = (fit.point - true_point) / np.sqrt(fit.shape.covariance.diagonal())
    assert np.abs(misses).max() < within, dict(zip(fit.names, misses, strict=True))
