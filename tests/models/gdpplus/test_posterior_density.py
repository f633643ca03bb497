"""The sampler's coordinates leave the posterior alone. The data are simulated."""

import json
from pathlib import Path

import numpy as np
import pytest
import references
from helpers import one
from program_cases import CASES, gdpplus_case
from scipy.special import logit

from gdpstan.engine import runner
from gdpstan.engine.build import Program, ensure_executable

DENSITIES = {
    name: case
    for name, case in CASES.items()
    if name.startswith(("block", "diagonal-", "zeta-", "gdpplus")) and "changing" not in name
}
DENSITIES |= {
    "three-equation": lambda: gdpplus_case("three-equation"),
    "three-equation-zeta": lambda: gdpplus_case("three-equation", zeta=0.82),
}


def draws_around_a_start(model, seed):
    """Draws a tiny step apart, with Stan's log density and the unconstrained coordinates in which it holds."""
    with runner.session(ensure_executable(Program("gdpplus"))) as (stan, output):
        fit = stan.sample(
            data=model.stan_data(), chains=1, seed=seed, inits=model.stan_start(np.random.default_rng(seed)),
            iter_warmup=0, iter_sampling=60, adapt_engaged=False, step_size=1e-8, max_treedepth=1,
            show_progress=False, **output | {"sig_figs": 18},
        )  # fmt: skip
        found, density = fit.stan_variables(), fit.method_variables()["lp__"][:, 0]
    unbounded = ("mu", "response", "log_variances", "noise_position", "slopes", "indicator_mean", "loading")
    transforms = dict.fromkeys(unbounded, np.asarray) | {"zeta_position": logit, "volatile_sd": np.log}
    coordinates = np.column_stack([transform(found[name]) for name, transform in transforms.items() if name in found])
    return {name: found.get(name, np.zeros((60, 0))) for name in model.variables}, coordinates, density


@pytest.mark.parametrize("case", DENSITIES)
def test_density_is_likelihood_times_prior_times_a_numerical_jacobian(case):
    (model, reference, _), gaps = DENSITIES[case](), []
    for seed in range(4):
        draws, coordinates, density = draws_around_a_start(model, seed)
        named = model.named(draws)
        parameters = np.column_stack([named[name] for name in model.priors])
        jacobian = np.linalg.lstsq(coordinates - coordinates[0], parameters - parameters[0])[0]
        expected = reference(one(draws, 0)).llf + references.gdpplus_log_prior(one(named, 0), model.priors)
        gaps.append(density[0] - expected - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-4


@pytest.mark.parametrize(("folder", "program"), [("gdpplus", "gdpplus"), ("news-noise", "news_noise")])
def test_the_first_releases_stan_data_still_run(folder, program):
    folder = Path(__file__).parents[2] / "format_1" / folder
    data, saved = json.loads((folder / "stan_data.json").read_text()), np.load(folder / "draws.npz")
    settings = runner.Settings(1, 200, 200, seed=1, show_progress=False)
    draws = runner.sample(ensure_executable(Program(program)), data, ["truth", "log_likelihood"], settings, None).draws
    assert np.isfinite(draws["log_likelihood"]).all()
    assert np.corrcoef(draws["truth"].mean(axis=(0, 1)), saved["growth"].mean(axis=(0, 1)))[0, 1] > 0.95
