"""Draws from priors, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from gdpstan.priors.families import InverseWishart, Normal
from gdpstan.priors.parameters import Covariance


@pytest.mark.parametrize(
    ("mean", "sd", "low", "high"),
    [(0.3, 1, -1, 1), (2, 3, -np.inf, np.inf), (-1, 0.1, 0, np.inf), (-1, 0.01, 0, np.inf), (5, 0.05, -1, 1)],
)
def test_a_normal_is_cut_however_far_from_its_mean(mean, sd, low, high):
    draws = Normal(mean, sd).draw(np.random.default_rng(1), 4000, low, high)
    expected = stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)
    assert stats.kstest(draws, expected.cdf).pvalue > 0.001


def test_a_covariance_is_drawn_from_its_inverse_wishart():
    parameter = Covariance("omega", "errors", InverseWishart(2, 0.5, 6), ["gdp", "gdi"], group="the errors")
    draws = parameter.draw_prior({}, np.random.default_rng(1), 4000)
    expected = stats.invwishart(8, [[2, 1], [1, 2]]).rvs(4000, random_state=2)
    for name, values in parameter.labelled(draws).items():
        assert stats.ks_2samp(values, parameter.labelled(expected)[name]).pvalue > 0.001
