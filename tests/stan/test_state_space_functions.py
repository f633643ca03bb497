"""Each Stan function behind solera, components and monthly, alone, against dense algebra on simulated systems."""

import re
from functools import cache

import numpy as np
import pytest
from scipy import linalg, stats

from gdpstan import bundled

stanli = pytest.importorskip("stanli")

FILES = (
    "state_space", "kalman_likelihood", "kalman_smoother", "simulation_smoother", "solera_system", "components_system",
    "monthly_system",
)  # fmt: skip
SOURCES = "\n".join((bundled.STAN / "functions" / f"{name}.stan").read_text() for name in FILES)
FUNCTIONS = f"functions {{\n{SOURCES}\n}}"

RNG = np.random.default_rng(1)


def random_covariance(size):
    return stats.wishart(size + 2, np.eye(size) / size).rvs(random_state=RNG)


# A level, its growth and two errors, over five periods. The third has no number and the fourth is volatile.
A = np.array([[1, 1, 0, 0], [0, 0.5, 0, 0], [0, 0, 0.3, 0], [0, 0.7, 0, -0.2]])
TRANSITION = {"links": [[1, 2], [4, 2]], "weights": np.append(np.diag(A), [1, 0.7])}
SHOCKS = TRANSITION | {
    "regime": [1, 1, 1, 2, 1],
    "shock_cov": np.array([linalg.block_diag(0, scale * random_covariance(3)) for scale in (1, 9)]),
    "start_cov": random_covariance(4),
}
PATTERN = {"counts": [2, 1, 0, 2, 1], "terms": np.array([[1, 2, error] for error in (3, 4, 4, 3, 4, 3)])}
SYSTEM = SHOCKS | PATTERN | {"intercept": [0, 0.4, 0, 0], "start_mean": [5, 0.8, 0, 0], "value": RNG.normal(7, 2, 6)}

# All five periods' states in one vector: CUMULATE carries each period's shock forward, and OBSERVE reads the numbers.
CUMULATE = np.linalg.inv(np.eye(20) - np.kron(np.eye(5, k=-1), A))
MEAN = CUMULATE @ np.concatenate([SYSTEM["start_mean"], *[SYSTEM["intercept"]] * 4])
COV = CUMULATE @ linalg.block_diag(SHOCKS["start_cov"], *SHOCKS["shock_cov"][[0, 0, 1, 0]]) @ CUMULATE.T
OBSERVE = np.eye(20)[4 * np.repeat(range(5), PATTERN["counts"])[:, None] + PATTERN["terms"] - 1].sum(axis=1)
GAIN = COV @ OBSERVE.T @ np.linalg.inv(OBSERVE @ COV @ OBSERVE.T)
SMOOTHED_MEAN, SMOOTHED_COV = MEAN + GAIN @ (SYSTEM["value"] - OBSERVE @ MEAN), COV - GAIN @ OBSERVE @ COV


@cache
def function(name):
    return stanli.Function(name, stan_code=FUNCTIONS)


def assert_returns(expected, name, **arguments):
    np.testing.assert_allclose(function(name)(**arguments), expected, rtol=1e-9, atol=1e-12)


def test_every_function_is_documented_and_has_a_test():
    found = re.findall(r"(.*\n.*\n)^\w[\w\[\], ]* (\w+)\(", SOURCES, re.MULTILINE)
    assert len(found) == SOURCES.count("\n}\n")
    assert [name for above, name in found if "@return" not in above or f"test_{name}" not in globals()] == []


def test_period_counts():
    assert_returns([2, 0, 1, 0], "period_counts", T=4, period=[1, 1, 3])
    with pytest.raises(RuntimeError, match="sorted by period"):
        function("period_counts")(T=4, period=[3, 1])


def test_measurement_matrix():
    assert_returns([[1, 1, 0, 1], [1, 1, 1, 0]], "measurement_matrix", terms=PATTERN["terms"], done=2, k=2, n=4)


def test_advance():
    assert_returns([3, 1, 0.9, 0.6], "advance", state=[1, 2, 3, 4], **TRANSITION)


def test_advance_columns():
    states = np.arange(12.0).reshape(4, 3)
    assert_returns(A @ states, "advance_columns", states=states, **TRANSITION)


def test_advance_covariance():
    assert_returns(A @ SHOCKS["start_cov"] @ A.T, "advance_covariance", P=SHOCKS["start_cov"], **TRANSITION)


def test_symmetric_factor():
    assert_returns([[2, 0], [1, 3]], "symmetric_factor", S=[[4, 2.001], [1.999, 10]])


def test_stationary_covariance():
    rho, shocks = np.array([0.9, -0.5, 0, 0.3]), SHOCKS["start_cov"]
    expected = linalg.solve_discrete_lyapunov(np.diag(rho), shocks)
    assert_returns(expected, "stationary_covariance", rho=rho, shock_cov=shocks)


def test_kalman_log_likelihood():
    expected = stats.multivariate_normal(OBSERVE @ MEAN, OBSERVE @ COV @ OBSERVE.T).logpdf(SYSTEM["value"])
    assert_returns(expected, "kalman_log_likelihood", **SYSTEM)


def test_smoothed_states():
    assert_returns(SMOOTHED_MEAN.reshape(5, 4).T, "smoothed_states", **SYSTEM)


def test_semidefinite_factor():
    assert_returns([[2, 0, 0], [0, 0, 0], [1, 0, 3]], "semidefinite_factor", S=[[4, 0, 2], [0, 0, 0], [2, 0, 10]])


def test_simulated_deviations():
    """The paths are linear in the normals, so the responses to single ones give their covariance exactly."""
    paths = [function("simulated_deviations")(normals=unit.reshape(4, 5), **SHOCKS) for unit in np.eye(20)]
    responses = np.array([path.T.ravel() for path in paths])
    np.testing.assert_allclose(responses.T @ responses, COV, atol=1e-10)


def test_implied_observations():
    states = np.sqrt(np.arange(20))
    assert_returns(OBSERVE @ states, "implied_observations", states=states.reshape(5, 4).T, **PATTERN)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_states_rng():
    program = """
    data {
      vector[6] value; array[5] int counts; array[6, 3] int terms; array[5] int regime; array[2, 2] int links;
      vector[6] weights; vector[4] intercept; array[2] matrix[4, 4] shock_cov; vector[4] start_mean;
      matrix[4, 4] start_cov;
    }
    parameters { real unused; }
    model { unused ~ std_normal(); }
    generated quantities {
      vector[20] states = to_vector(states_rng(value, counts, terms, regime, links, weights, intercept,
                                               shock_cov, start_mean, start_cov));
    }"""
    count, sds = 2000, np.sqrt(np.diag(SMOOTHED_COV))
    model = stanli.Model(stan_code=FUNCTIONS + program, data=SYSTEM)
    (draws,) = model.sample(chains=1, seed=1, warmup=20, samples=count, refresh=0).draws("states")
    np.testing.assert_allclose(draws @ OBSERVE.T, np.tile(SYSTEM["value"], (count, 1)))
    assert np.abs((draws.mean(axis=0) - SMOOTHED_MEAN) / sds).max() < 4.5 / np.sqrt(count)
    assert np.abs((np.cov(draws.T) - SMOOTHED_COV) / np.outer(sds, sds)).max() < 4.5 * np.sqrt(2 / count)


def test_bartlett_covariance():
    factor, scale = np.array([[1.5, 0, 0], [0.2, 2, 0], [-0.4, 0.7, 0.9]]), np.array([[2, 0, 0], [1, 3, 0], [-1, 1, 1]])
    entries = {"diagonal_entries": np.diag(factor), "lower_entries": [99, 0.2, -0.4, 0.7, 99], "start": 2}
    expected = scale @ np.linalg.inv(factor.T @ factor) @ scale.T
    assert_returns(expected, "bartlett_covariance", scale_factor=scale, **entries)


def test_shock_covariance():
    """Blocks of two, one and two. The last one's factor has its second shock first."""
    factor = linalg.block_diag([[2, 0], [0.5, 1]], 4, [[1, 0], [-0.3, 2]])
    scale, order = np.diag([1.0, 2, 3, 4, 5]), np.array([0, 1, 2, 4, 3])
    expected = (scale @ np.linalg.inv(factor.T @ factor) @ scale)[np.ix_(order, order)]
    blocks = {"block_size": [2, 1, 2], "factor_order": order + 1, "scale_factor": scale}
    assert_returns(expected, "shock_covariance", diagonal_entries=np.diag(factor), lower_entries=[0.5, -0.3], **blocks)


def test_exchanged():
    assert_returns([1, 4, 3, 2, 5], "exchanged", n=5, a=2, b=4)


def test_with_levels():
    rest = SHOCKS["start_cov"]
    assert_returns(linalg.block_diag(100, 100, rest), "with_levels", C=2, level_variance=100, rest=rest)


def test_state_intercept():
    assert_returns([0, 0, 0.5, 1.6, 0], "state_intercept", mu=[1, 2], rho=[0.5, 0.2, 0.9])


def test_state_shocks():
    sigma = SHOCKS["start_cov"]
    ordinary, both_growth_rates = linalg.block_diag(0, 0, sigma), np.array([0, 0, 1, 1, 0, 0])
    volatile = ordinary + 9 * np.outer(both_growth_rates, both_growth_rates)
    assert_returns([ordinary], "state_shocks", C=2, sigma=sigma, volatile_sd=[])
    assert_returns([ordinary, volatile], "state_shocks", C=2, sigma=sigma, volatile_sd=[3])


def test_sectors_and_errors():
    sectors, errors = [[4, 1], [1, 3]], [[2, -1], [-1, 5]]
    assert_returns(linalg.block_diag(sectors, errors), "sectors_and_errors", sectors=sectors, errors=errors)


def test_chain_linked():
    """The first sector doubles each period. Its share is a half in period 1 and 0.8 in period 4; 2 is the switch."""
    regimes = {"shares": [[0.5, 0.5], [0.8, 0.2]], "benchmark": [1, 4], "through": [2, 4]}
    expected = [1, 1.5, 1.5 * 0.6 / 0.4, 1.5 * 1 / 0.4]
    assert_returns(expected, "chain_linked", indices=[[1, 2, 4, 8], [3, 3, 3, 3]], **regimes)


# Two indicators and two errors. (f, the indicators, g / 9) are their means plus MIXING times (f, each u, w).
MIXING = np.array([[1, 0, 0, 0], [0.8, 1, 0, 0], [-0.5, 0, 1, 0], [2 / 9, 0.3 / 9, -0.6 / 9, 1 / 9]])
MONTHLY = {"loading": [0.8, -0.5], "factor_effect": 2.0, "effect": [0.3, -0.6]}
MONTHLY_A = linalg.block_diag(
    MIXING @ np.diag([0.7, 0.2, -0.4, 0]) @ np.linalg.inv(MIXING), np.eye(4, k=1), np.zeros((3, 3))
)
MONTHLY_A[4:8, 3] = 2, 3, 2, 1
ERRORS = np.array([[2.0, 0.5], [0.5, 1]])


def monthly_covariance(variances):
    return linalg.block_diag(MIXING @ np.diag(variances) @ MIXING.T, np.zeros((4, 4)), ERRORS, 0)


def test_monthly_links():
    links = np.array(function("monthly_links")(K=2), int) - 1
    off_diagonal = np.argwhere(np.abs(MONTHLY_A - np.diag(np.diag(MONTHLY_A))) > 1e-12)
    assert sorted(links.tolist()) == off_diagonal.tolist()


def test_monthly_weights():
    rows, columns = np.array(function("monthly_links")(K=2), int).T - 1
    expected = np.append(np.diag(MONTHLY_A), MONTHLY_A[rows, columns])
    assert_returns(expected, "monthly_weights", n=11, factor_rho=0.7, rho=[0.2, -0.4], **MONTHLY)


def test_monthly_intercept():
    means = np.append([0, 1, -2], 3 * np.array([1, 8, 6, 3, 1, 0, 0, 0]) / 9)
    given = {"mu": 3.0, "centre": [1.0, -2], "rho": [0.2, -0.4], "effect": MONTHLY["effect"]}
    assert_returns(means - MONTHLY_A @ means, "monthly_intercept", n=11, **given)


def test_monthly_covariance():
    variances = np.array([1.0, 2, 3, 4])
    assert_returns(
        monthly_covariance(variances), "monthly_covariance", variances=variances, error_cov=ERRORS, **MONTHLY
    )


def test_monthly_shocks():
    given = MONTHLY | {"variances": (variances := np.array([1.0, 2, 3, 4])), "error_cov": ERRORS}
    assert_returns([monthly_covariance(variances)], "monthly_shocks", volatile_sd=[], **given)
    assert_returns([monthly_covariance(k * variances) for k in (1, 10)], "monthly_shocks", volatile_sd=[3.0], **given)


def test_errors_by_gaps():
    errors = function("errors_by_gaps")(diagonal_entries=[1.5, 2, 0.9], lower_entries=[0.2, -0.4, 0.7])
    gaps_then_first = np.array([[-1, 1, 0], [-1, 0, 1], [1, 0, 0]])
    factor = np.linalg.cholesky(gaps_then_first @ errors @ gaps_then_first.T)
    np.testing.assert_allclose(factor, [[1.5, 0, 0], [0.2, 2, 0], [-0.4, 0.7, 0.9]])
