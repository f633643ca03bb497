"""Each Stan function that solera's programs share, alone."""

import numpy as np
import pytest
from scipy import stats

from gdpstan import bundled

stanli = pytest.importorskip("stanli")

FUNCTIONS = f"functions {{\n{(bundled.STAN / 'functions/solera_system.stan').read_text()}\n}}"


def call(name, **arguments):
    return np.array(stanli.Function(name, stan_code=FUNCTIONS)(**arguments))


def test_block_states():
    assert call("block_states", before=4, n=2).tolist() == [5, 6]


def test_bartlett_root():
    factor = np.array([[2.0, 0, 0], [0.3, 1.5, 0], [-0.4, 0.7, 1.1]])
    scale = np.linalg.cholesky(np.eye(3) + 0.5)
    lower = np.array([9, 0.3, -0.4, 0.7])
    root = call("bartlett_root", diagonal_entries=np.diag(factor), lower_entries=lower, start=2, scale_factor=scale)
    np.testing.assert_allclose(root @ factor, scale, atol=1e-12)


def test_bartlett_degrees_of_freedom():
    degrees = call("bartlett_degrees_of_freedom", block_size=[2, 3], wishart_df=np.array([4.0, 14]))
    assert degrees.tolist() == [3, 4, 12, 13, 14]


def test_chi_log_density():
    degrees = np.array([3.0, 12])
    points = np.array([[1.0, 3], [2, 4.5]])
    densities = [call("chi_log_density", x=x, degrees=degrees) for x in points]
    np.testing.assert_allclose(np.diff(densities), np.diff(stats.chi.logpdf(points, degrees).sum(axis=1)))


def test_level_transition():
    rho = np.array([0.5, 0.9])
    transition = call("level_transition", n_states=3, last_level=[1], growth=[2], autoregressive=[2, 3], rho=rho)
    assert transition.tolist() == [[1, 1, 0], [0, 0.5, 0], [0, 0, 0.9]]


def test_with_values():
    assert call("with_values", base=np.ones(3), states=[3, 1], values=np.array([7.0, 8])).tolist() == [8, 1, 7]


def test_level_start_covariance():
    others = {"others": [2, 3], "others_cov": np.array([[2.0, 1], [1, 3]])}
    covariance = call("level_start_covariance", n_states=3, last_level=[1], level_variance=100.0, **others)
    assert covariance.tolist() == [[100, 0, 0], [0, 2, 1], [0, 1, 3]]


def test_regime_scales():
    assert call("regime_scales", sds=np.array([1.0, 2]), volatile_sd=np.array([5.0])).tolist() == [[1, 2, 0], [1, 2, 5]]
