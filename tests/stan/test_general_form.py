"""The general form in plain Stan, the kernel and Python, against dense algebra on simulated systems with gaps."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, stats

from gdpstan import bundled
from gdpstan.engine.build import Program
from gdpstan.engine.choice import choose_engine
from gdpstan.statespace.form import Observations, Shocks, StateSpace
from gdpstan.statespace.smoother import Smoother

PERIODS, REGIMES, ROWS = 7, 3, 6
SIZES = (5, 13, 22, 31, 35, 43)  # One for each height that the kernel treats apart.
ENGINES = ("kernel", "stanli")


def random_system(n, seed):
    """Stan's data and parameters. Entries repeat and come in any order, and some values, scales and noises are 0."""
    rng = np.random.default_rng([n, seed])
    seen = rng.random((PERIODS, ROWS)) < 0.7
    seen[3] = False
    seen[0, 3:] = False
    seen[1] = True
    period, Z_row = np.nonzero(seen)
    rows = np.repeat(np.arange(ROWS), [2, 1, 3, 2, 4, 2])
    Z_index = np.column_stack([rows, rng.integers(n, size=len(rows))])
    Z_index[1] = Z_index[0]  # An observation that names one state twice.
    T_index = np.vstack([np.tile(np.arange(1, n), (2, 1)).T, rng.integers(n, size=(n, 2))])
    T_index = np.vstack([T_index, T_index[[0, -1]]])
    shocks = n - 1
    data = {
        "n": n, "shocks": shocks, "regimes": REGIMES, "periods": PERIODS, "N": len(period), "Z_size": len(Z_index),
        "T_size": len(T_index), "y": rng.normal(size=len(period)), "period": period + 1, "Z_row": Z_row + 1,
        "Z_index": rng.permutation(Z_index) + 1, "T_index": rng.permutation(T_index) + 1,
        "regime": rng.integers(REGIMES, size=PERIODS) + 1,
    }  # fmt: skip
    parameters = {
        "Z_values": rng.uniform(0.5, 1.5, len(Z_index)),
        "d": rng.normal(size=len(period)),
        "H": rng.uniform(0.2, 1, len(period)) * (Z_row % 3 > 0),
        "c": rng.normal(size=n),
        "T_values": rng.uniform(-0.7, 0.7, len(T_index)) * (np.arange(len(T_index)) % 5 > 0),
        "R": np.eye(n, shocks) + np.eye(n, shocks, -1) + rng.normal(size=(n, shocks)) * (rng.random((n, shocks)) < 0.3),
        "scales": rng.uniform(0.5, 2, (REGIMES, shocks)),
        "start_mean": rng.normal(size=n),
        "start_root": rng.normal(size=(n, 3)),
    }
    parameters["scales"][0, 1] = 0
    return data, parameters


def dense(shape, index, values):
    matrix = np.zeros(shape)
    np.add.at(matrix, tuple(index.T - 1), values)
    return matrix


def matrices(data, parameters):
    """Z by observation, T, and Q by period."""
    n = data["n"]
    Z = dense((ROWS, n), data["Z_index"], parameters["Z_values"])[data["Z_row"] - 1]
    T = dense((n, n), data["T_index"], parameters["T_values"])
    roots = parameters["R"] * parameters["scales"][data["regime"] - 1, None]
    return Z, T, roots @ roots.swapaxes(1, 2)


def textbook_log_likelihood(data, parameters):
    Z, T, Q = matrices(data, parameters)
    a, P = parameters["start_mean"], parameters["start_root"] @ parameters["start_root"].T
    total = 0.0
    for t in range(PERIODS):
        if t:
            a, P = parameters["c"] + T @ a, T @ P @ T.T + Q[t]
        now = data["period"] == t + 1
        F = Z[now] @ P @ Z[now].T + np.diag(parameters["H"][now])
        v = data["y"][now] - Z[now] @ a - parameters["d"][now]
        K = P @ Z[now].T @ np.linalg.inv(F)
        total -= 0.5 * (np.linalg.slogdet(2 * np.pi * F)[1] + v @ np.linalg.solve(F, v))
        a, P = a + K @ v, P - K @ F @ K.T
    return total


def joint_normal(data, parameters):
    """The log-likelihood, and the mean and covariance of all periods' states given the data, with no recursion."""
    n = data["n"]
    Z, T, Q = matrices(data, parameters)
    cumulate = np.linalg.inv(np.eye(n * PERIODS) - np.kron(np.eye(PERIODS, k=-1), T))
    mean = cumulate @ np.concatenate([parameters["start_mean"], *[parameters["c"]] * (PERIODS - 1)])
    cov = cumulate @ linalg.block_diag(parameters["start_root"] @ parameters["start_root"].T, *Q[1:]) @ cumulate.T
    observe = np.array([np.kron(np.eye(PERIODS)[t - 1], row) for t, row in zip(data["period"], Z, strict=True)])
    F = observe @ cov @ observe.T + np.diag(parameters["H"])
    v = data["y"] - observe @ mean - parameters["d"]
    gain = cov @ observe.T @ np.linalg.inv(F)
    return stats.multivariate_normal(cov=F).logpdf(v), mean + gain @ v, cov - gain @ F @ gain.T


@pytest.fixture(scope="module")
def density(tmp_path_factory):
    root = tmp_path_factory.mktemp("general_form") / "stan"
    shutil.copytree(bundled.STAN, root)
    shutil.copy(Path(__file__).with_name("general_form.stan"), root)

    @contextmanager
    def opened(engine, data):
        is_kernel = engine == "kernel"
        program = Program("general_form", is_kernel, root)
        with choose_engine(program, "cmdstan" if is_kernel else "stanli").density(data) as function:
            yield function

    return opened


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("n", SIZES)
def test_likelihood_smoother_and_the_gradient_of_every_part(density, engine, n):
    data, parameters = random_system(n, 1)
    log_likelihood, smoothed, _ = joint_normal(data, parameters)
    assert textbook_log_likelihood(data, parameters) == pytest.approx(log_likelihood, rel=1e-9)
    rng = np.random.default_rng(2)
    with density(engine, data) as function:
        point = function.unconstrain(parameters)
        value, gradient = function.evaluate(point)
        assert value == pytest.approx(log_likelihood, rel=1e-9)
        np.testing.assert_allclose(function.variables([point])["smoothed"][0].T.ravel(), smoothed, atol=1e-7)
        for name, values in parameters.items():
            step = 1e-6 * rng.normal(size=values.shape)
            above, below = parameters | {name: values + step}, parameters | {name: values - step}
            change = textbook_log_likelihood(data, above) - textbook_log_likelihood(data, below)
            moved = function.unconstrain(above) - function.unconstrain(below)
            assert gradient @ moved == pytest.approx(change, rel=1e-5, abs=1e-11), name


@pytest.mark.parametrize("n", SIZES)
def test_pythons_form_gives_the_same(n):
    data, parameters = random_system(n, 1)
    Z, T, _ = matrices(data, parameters)
    form = StateSpace(
        transition=T[None],
        intercept=parameters["c"][None],
        shocks=Shocks(parameters["R"][None], parameters["scales"][None, data["regime"] - 1]),
        start_mean=parameters["start_mean"][None],
        start_cov=(parameters["start_root"] @ parameters["start_root"].T)[None],
        truth=np.eye(n),
        output_rows={"growth": np.eye(n)[0]},
    )
    smoother = Smoother(form, Observations(data["period"] - 1, Z[None], parameters["d"][None], parameters["H"][None]))
    log_likelihood, smoothed, _ = joint_normal(data, parameters)
    assert smoother.log_likelihood(data["y"])[0] == pytest.approx(log_likelihood, rel=1e-9)
    np.testing.assert_allclose(smoother.smoothed(data["y"]).ravel(), smoothed, atol=1e-7)


@pytest.mark.parametrize("n", SIZES[:3])
def test_kernel_and_stan_function_have_one_gradient(density, n):
    data, parameters = random_system(n, 2)
    gradients = []
    for engine in ENGINES:
        with density(engine, data) as function:
            gradients.append(function.evaluate(function.unconstrain(parameters))[1])
    np.testing.assert_allclose(*gradients, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("engine", ENGINES)
def test_simulation_smoother_draws_from_the_states_given_the_data(density, engine):
    data, parameters = random_system(5, 3)
    _, mean, cov = joint_normal(data, parameters)
    count = 2000
    with density(engine, data) as function:
        drawn = function.variables([function.unconstrain(parameters)] * count)["drawn"]
    drawn = drawn.swapaxes(1, 2).reshape(count, -1)
    sds = np.sqrt(np.diag(cov).clip(0)) + 1e-5
    assert np.abs((drawn.mean(axis=0) - mean) / sds).max() < 4.5 / np.sqrt(count)
    assert np.abs((np.cov(drawn.T) - cov) / np.outer(sds, sds)).max() < 4.5 * np.sqrt(2 / count)


@pytest.mark.parametrize("name", ["period", "Z_row", "Z_index", "T_index", "regime"])
def test_kernel_rejects_an_index_out_of_range(density, name):
    data, parameters = random_system(5, 1)
    data[name].flat[1] = 99
    with density("kernel", data) as function:
        assert np.isnan(function.evaluate(function.unconstrain(parameters))[0])
