"""Laplace's approximation, its check, and the pilot that starts from it."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import refused, simulated_model

import gdpstan
from gdpstan.analysis.diagnostics import judge_approximation
from gdpstan.engine import laplace, pilot
from gdpstan.engine.build import Program
from gdpstan.engine.choice import choose_engine
from gdpstan.engine.samples import Settings
from gdpstan.models import MODELS
from gdpstan.workflow.sampling import program_of

SETTINGS = Settings(chains=2, warmup=0, draws=1000, seed=1, show_progress=False)
COVARIANCE = np.array([[1e-4, 0.9], [0.9, 1e4]])
# NormalAtMode on the unconstrained scale, but only with the Jacobian. Without it the mode of log(s) would be 1 - 0.7^2.
NORMAL = """data { matrix[2, 2] S; } parameters { real<lower=0> s; vector[2] x; }
model { s ~ lognormal(1, 0.7); x ~ multi_normal([3, -50]', S); }
generated quantities { matrix[2, 3] table = [[1, 2, 3], [4, 5, 6]]; }"""


def toy(folder, code):
    (folder / "toy.stan").write_text(code)
    return choose_engine(Program("toy", root=folder), "stanli")


def test_a_normal_posterior_is_found_exactly(tmp_path):
    engine = toy(tmp_path, NORMAL)
    with engine.density({"S": COVARIANCE}) as density:
        (normal,) = laplace.find_modes(density, np.zeros((1, 3)))
    np.testing.assert_allclose(np.linalg.solve(normal.root, normal.mode - [1, 3, -50]), 0, atol=0.05)
    np.testing.assert_allclose(normal.covariance[1:, 1:], COVARIANCE, rtol=1e-4)
    assert normal.covariance[0, 0] == pytest.approx(0.49, rel=1e-4)

    samples = engine.approximate({"S": COVARIANCE}, ["s", "table", "absent"], SETTINGS, None)
    logs = np.log(samples.draws["s"])
    assert logs.mean() == pytest.approx(1, abs=0.035) and logs.std() == pytest.approx(0.7, rel=0.07)
    assert samples.draws["table"][1, 5].tolist() == [[1, 2, 3], [4, 5, 6]] and samples.draws["absent"].size == 0
    assert samples.statistics["approximation_error"] < 0.03 and samples.statistics["starts_at_maximum"] == 2
    assert judge_approximation(samples.statistics)["problems"] == []


def test_the_error_is_in_standard_deviations():
    z = np.random.default_rng(1).standard_normal((4000, 30))
    log_ratios = 0.5 * (z**2 - (z - 0.4) ** 2).sum(axis=1)  # Every mean is wrong by 0.4.
    assert laplace.approximation_error(log_ratios, 30) == pytest.approx(0.4, rel=0.05)


@pytest.mark.parametrize(
    ("model", "problem"),
    [("x ~ normal(0, 3); y ~ normal(x^2, 1);", "far from normal"), ("x + y ~ normal(0, 1);", "did not converge")],
    ids=["banana", "ridge"],
)
def test_the_check_fails_where_the_approximation_does(tmp_path, model, problem):
    engine = toy(tmp_path, f"parameters {{ real x; real y; }} model {{ {model} }}")
    statistics = engine.approximate({}, ["x"], SETTINGS, None).statistics
    assert problem in str(judge_approximation(statistics)["problems"][0])


def test_the_mode_with_the_most_mass_is_chosen_and_a_negligible_one_holds_no_chain(tmp_path):
    """The spike at 20 is the taller."""
    mixture = "target += log_mix(1e-6, normal_lpdf(x | 20, 1e-7), normal_lpdf(x | 0, 1)) + std_normal_lpdf(y);"
    with toy(tmp_path, f"parameters {{ real x; real y; }} model {{ {mixture} }}").density({}) as density:
        broad = laplace.find_modes(density, np.zeros((1, 2)))[0]
        spike = laplace.NormalAtMode(
            np.array([20, 0]), np.diag([1e-7, 1]), density.evaluate(np.array([20, 0]))[0], True
        )
        assert spike.log_density > broad.log_density and laplace.best_of([spike, broad]) is broad
        launch = pilot.prepare(density, np.array([[20, 0], [1, 1]]), np.random.default_rng(1), False)
    assert np.abs(launch.points).max() < 5


def test_chains_leave_a_mirror_image_but_stay_with_a_rival(tmp_path):
    def launch(share):
        mixture = f"target += log_mix({share}, normal_lpdf(x | 20, 1), normal_lpdf(x | -20, 1)) + std_normal_lpdf(y);"
        (tmp_path / str(share)).mkdir()
        with toy(tmp_path / str(share), f"parameters {{ real x; real y; }} model {{ {mixture} }}").density(
            {}
        ) as density:
            return pilot.prepare(density, np.array([[21.0, 1], [-21, 1]]), np.random.default_rng(1), False)

    assert np.ptp(launch(0.5).points[:, 0]) < 10 < np.ptp(launch(0.3).points[:, 0])


def test_rival_modes_share_the_draws_by_their_mass(tmp_path):
    mixture = "target += log_mix(0.3, normal_lpdf(x | 20, 0.1), normal_lpdf(x | 0, 1)) + std_normal_lpdf(y);"
    engine = toy(tmp_path, f"parameters {{ real x; real y; }} model {{ {mixture} }}")
    starts = [{"x": x, "y": 1} for x in (20.1, 1, -1, 19.9)]
    samples = engine.approximate({}, ["x"], Settings(chains=4, warmup=0, draws=50, seed=1, show_progress=False), starts)
    assert (samples.draws["x"] > 10).mean() == pytest.approx(0.3, abs=0.01)
    assert not judge_approximation(samples.statistics)["problems"]


def test_trajectories_are_short_only_where_the_steps_are_long_and_no_parameter_is_slow():
    points = np.random.default_rng(1).standard_normal((480, 90))
    assert pilot.sufficient_depth(points, np.full(4, 0.55)) == 3
    assert pilot.sufficient_depth(points, np.full(4, 0.4)) == 10
    points[:, 7] = np.repeat(points[::5, 7], 5)  # It moves once in five draws.
    assert pilot.sufficient_depth(points, np.full(4, 0.55)) == 10


def test_short_trajectories_find_a_normal_posterior_with_fewer_steps(tmp_path):
    engine = toy(tmp_path, "parameters { vector[60] x; } model { x ~ normal(3, 2); }")
    settings = Settings(chains=2, warmup=100, draws=500, seed=1, adapt_delta=0.9, metric="pilot", show_progress=False)
    usual = engine.sample({}, ["x"], settings, None)
    short = engine.sample({}, ["x"], replace(settings, short_trajectories=True), None)
    assert short.statistics["steps_per_draw"] <= 7 < usual.statistics["steps_per_draw"]
    assert (short.draws["x"].mean(), short.draws["x"].std()) == pytest.approx((3, 2), abs=0.05)


def test_the_pilot_corrects_the_curvature_at_the_mode(tmp_path):
    """This posterior is nearly flat at its mode. Its variance is 0.67, where Laplace's approximation has 100."""
    code = "parameters { vector[4] x; } model { target += -dot_self(x) / 200 - dot_self(x .* x) / 4; }"
    with toy(tmp_path, code).density({}) as density:
        launch = pilot.prepare(density, np.ones((4, 4)), np.random.default_rng(1), False)
    np.testing.assert_allclose(launch.metric, 0.58 * np.eye(4), atol=0.2)  # sqrt(variance / that of the gradient)


def test_the_pilot_goes_on_while_a_chain_strays_or_the_steps_are_short():
    points = np.random.default_rng(1).standard_normal((480, 160))
    steps = np.full(4, 0.4)
    assert pilot.has_converged(points, steps)
    assert not pilot.has_converged(points, steps / 2)
    points[:60, 7] += 3.5  # The first half of the first chain.
    assert not pilot.has_converged(points, steps)


def test_both_engines_give_the_same_density():
    model = simulated_model("gdpplus")
    start = model.stan_input().start(np.random.default_rng(1))
    found = []
    for name in ("cmdstan", "stanli"):
        with choose_engine(program_of(model), name).density(model.stan_input().data) as density:
            point = density.unconstrain(start)
            assert density.variables([point])["mu"] == pytest.approx(start["mu"])
            assert np.isnan(density.evaluate(np.full(density.size, np.nan))[0])
            found.append(np.hstack([point, *density.evaluate(point), density.variables([point])["omega"].ravel()]))
    np.testing.assert_allclose(*found, rtol=1e-8, atol=1e-9)


def test_a_quick_fit_agrees_with_hmc_and_is_a_run_like_any_other(tmp_path):
    data = gdpstan.simulate("gdpplus", periods=200).data
    quick = gdpstan.fit("gdpplus", data[:-2], sampler="laplace", quiet=True)
    exact = gdpstan.fit("gdpplus", data[:-2], chains=2, warmup=300, draws=1000, quiet=True)
    gaps = (quick.estimate["mean"] - exact.estimate["mean"]) / exact.estimate["sd"]
    widths = quick.estimate["sd"] / exact.estimate["sd"]
    assert np.sqrt((gaps**2).mean()) < 0.2 and widths.mean() == pytest.approx(1, abs=0.15)
    assert not quick.problems and quick.parameters["rhat"].isna().all()
    recorded = quick.info["sampler"]
    assert (recorded["name"], recorded["chains"], recorded["draws"]) == ("laplace", 4, 250) and "warmup" not in recorded
    assert len(gdpstan.update(quick, data).estimate) == 200
    with refused("warmup-not-allowed"):
        gdpstan.fit("gdpplus", sampler="laplace", warmup=10)


@pytest.mark.parametrize("name", MODELS)
def test_every_model_has_a_mode(name):
    model = simulated_model(name)
    rng = np.random.default_rng(1)
    starts = [start] if (start := model.stan_input().start(rng)) else None
    settings = Settings(chains=1, warmup=0, draws=4, seed=1, show_progress=False)
    samples = choose_engine(program_of(model)).approximate(model.stan_input().data, ["truth"], settings, starts)
    assert samples.statistics["converged"] and np.ptp(samples.draws["truth"], axis=1).max() > 0


def test_a_compiled_programs_height_is_its_log_density_but_for_a_constant():
    model = simulated_model("monthly", 72)
    stan = model.stan_input()
    starts = stan.starts([np.random.default_rng(seed) for seed in range(5)])
    with choose_engine(program_of(model), "cmdstan").density(stan.data | {"use_priors": 1}, at_once=2) as density:
        points = [density.unconstrain(start) for start in starts]
        log_densities = np.array([log_density for log_density, _ in density.evaluate_all(points)])
        assert log_densities.tolist() == [density.evaluate(point)[0] for point in points]
        gaps = log_densities - [density.height(point) for point in points]
        assert np.isnan(density.height(np.full(density.size, np.nan)))
    assert np.ptp(gaps) < 1e-8 and np.ptp(log_densities) > 1
