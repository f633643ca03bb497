"""The helper functions of the general form and of the monthly model, alone, against dense algebra.

test_general_form.py has the filter and the smoothers, and tests/models/monthly the whole program.
"""

import re
from functools import cache

import numpy as np
import pytest
from scipy import linalg

from gdpstan import bundled

stanli = pytest.importorskip("stanli")

FILES = ("state_space", "kalman", "kalman_draws", "monthly_system", "monthly_observations")
SOURCES = "\n".join((bundled.STAN / "functions" / f"{name}.stan").read_text() for name in FILES)
SPARSE = np.array([[0, 2.0, 0], [-1, 0, 3]])
COVARIANCE = np.array([[4, 1, 0.5], [1, 3, -1], [0.5, -1, 2]])


@cache
def function(name):
    return stanli.Function(name, stan_code=f"functions {{\n{SOURCES}\n}}")


def assert_returns(expected, name, **arguments):
    np.testing.assert_allclose(function(name)(**arguments), expected, rtol=1e-9, atol=1e-12)


def test_every_function_is_documented():
    found = re.findall(r"(.*\n.*\n)^\w[\w\[\], ]* (\w+)\(", SOURCES, re.MULTILINE)
    assert len(found) == SOURCES.count("\n}\n")
    assert [name for above, name in found if "@return" not in above] == []


def test_a_sparse_matrix_goes_to_its_entries_and_back():
    index = [[1, 2], [2, 1], [2, 3]]
    assert_returns(3, "nonzero_count", X=SPARSE)
    assert_returns(index, "nonzero_index", X=SPARSE)
    assert_returns([2, -1, 3], "entries", X=SPARSE, index=index)
    assert_returns(SPARSE, "dense_matrix", height=2, width=3, index=[*index, [1, 2]], values=[0.5, -1, 3, 1.5])


def test_period_counts():
    assert_returns([2, 0, 1, 0], "period_counts", T=4, period=[1, 1, 3])
    with pytest.raises(RuntimeError, match="sorted by period"):
        function("period_counts")(T=4, period=[3, 1])


def test_symmetric_factor():
    assert_returns([[2, 0], [1, 3]], "symmetric_factor", S=[[4, 2.001], [1.999, 10]])


def test_singular_factor_takes_a_state_with_no_variance_and_one_that_is_a_sum_of_others():
    root = np.array([[2.0, 0], [0, 0], [1, 3], [3, 3]])
    factor = np.array(function("singular_factor")(S=root @ root.T))
    np.testing.assert_allclose(factor @ factor.T, root @ root.T, atol=1e-12)


def test_stationary_covariance():
    rho = np.array([0.9, -0.5, 0])
    expected = linalg.solve_discrete_lyapunov(np.diag(rho), COVARIANCE)
    assert_returns(expected, "stationary_covariance", rho=rho, shock_cov=COVARIANCE)


def test_errors_by_gaps():
    root = np.array(function("errors_by_gaps")(diagonal_entries=[1.5, 2, 0.9], lower_entries=[0.2, -0.4, 0.7]))
    gaps_then_first = np.array([[-1, 1, 0], [-1, 0, 1], [1, 0, 0]])
    np.testing.assert_allclose(gaps_then_first @ root, [[1.5, 0, 0], [0.2, 2, 0], [-0.4, 0.7, 0.9]], atol=1e-12)
