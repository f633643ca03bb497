"""The size of the volatile periods' shock, for a run that was fitted before there were any."""

import numpy as np

from gdpstan.priors.families import LogNormal
from gdpstan.statespace.form import Draws, count, take
from gdpstan.statespace.system import System

_GRID = np.linspace(-4, 4, 33)  # In prior sds of its logarithm.
_PROBED_DRAWS = 4


def with_volatile_sd(model: System, draws: Draws, prior: LogNormal) -> Draws:
    """The draws, with the sd from its posterior given the data and them.

    A few extreme periods decide it almost alone, so it is found on a grid at a few of the draws, and its
    quantiles are dealt out to all of them.
    """
    size = count(draws)
    probed = np.unique(np.arange(_PROBED_DRAWS) * size // _PROBED_DRAWS)
    sds = prior.median_sd * np.exp(prior.spread * _GRID)
    probes = take(draws, np.repeat(probed, len(sds))) | {"volatile_sd": np.tile(sds, len(probed))[:, None]}
    likelihoods = [one.log_likelihood(model.panel.observed) for one in model.smoothers(probes, model.panel)]
    heights = np.concatenate(likelihoods).reshape(len(probed), -1).mean(axis=0) - _GRID**2 / 2
    mass = np.exp(heights - heights.max())
    positions = np.interp((np.arange(size) + 0.5) / size, (mass.cumsum() - mass / 2) / mass.sum(), _GRID)
    shuffled = np.random.default_rng(0).permutation(positions)  # Not by --seed, which must not move the estimate.
    return draws | {"volatile_sd": prior.median_sd * np.exp(prior.spread * shuffled)[:, None]}
