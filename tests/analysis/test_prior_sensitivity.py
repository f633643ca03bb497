"""How much is the prior, against cases with a known answer."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import BRIEF, simulated_model
from scipy import stats

import gdpstan
from gdpstan.analysis.prior_sensitivity import PowerScaling, _distinct_periods, prior_tables
from gdpstan.models import MODELS
from gdpstan.models.building import build
from gdpstan.priors.families import InverseGamma, Lkj, LogNormal, Normal, inverse_wishart_log_density
from gdpstan.report import fit_text

SDS = np.array([0.5, 1.0, 2.5])
MATRICES = np.array([[[1, r], [r, 1]] for r in (-0.3, 0.1, 0.8)])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Normal(1, 2).log_density(SDS), stats.norm(1, 2).logpdf(SDS)),
        (LogNormal(2, 0.5).log_density(SDS), stats.lognorm(0.5, scale=2).logpdf(SDS) + np.log(SDS)),
        (InverseGamma(3, 2).log_density(SDS), stats.invgamma(3, scale=2).logpdf(SDS**2) + np.log(SDS**2)),
        (Lkj(4).log_density(MATRICES), stats.beta(4, 4).logpdf((1 + MATRICES[:, 0, 1]) / 2)),
        (
            inverse_wishart_log_density(MATRICES, 5, MATRICES[2]),
            [stats.invwishart(5, MATRICES[2]).logpdf(one) + 1.5 * np.log(np.linalg.det(one)) for one in MATRICES],
        ),
    ],
)
def test_log_densities_up_to_a_constant(ours, theirs):
    assert np.ptp(ours - theirs) < 1e-12


@pytest.mark.parametrize("name", MODELS)
def test_every_prior_is_in_one_group(name):
    model = simulated_model(name, 42, volatile="1992" if name != "components" else "none")
    draws = model.parameters.draw_prior(np.random.default_rng(1), 5)
    before = model.parameters.log_priors(draws)
    for changed, prior in model.parameters.priors.items():
        other = build(type(model), model.panel, model.options)
        field = next(name for name in vars(prior) if name != "degrees_of_freedom")  # A chi's only counts its normals.
        other.parameters = replace(
            other.parameters,
            priors=model.parameters.priors | {changed: replace(prior, **{field: getattr(prior, field) + 0.1})},
        )
        after = other.parameters.log_priors(draws)
        assert sum(not np.allclose(before[group], after[group], rtol=1e-12) for group in before) == 1, changed


def test_the_shift_is_that_of_a_refit_and_many_priors_are_not_trusted():
    """A standard normal prior, and one observation of 2 with variance 1: the mean is 2 / (1 + the prior's power)."""
    values = np.random.default_rng(1).normal(1, 0.5**0.5, (20_000, 200))
    exact = 2 / (1 + 2**0.5) - 2 / (1 + 2**-0.5)
    for size in (1, 200):
        doubling = PowerScaling.of(Normal(0, 1).log_density(values[:, :size]).sum(axis=1))
        shift, error = doubling.shifts(values[:, :1])
        assert doubling.is_trusted == (size == 1)
        assert abs(shift[0] - exact) < 3 * error[0] < abs(exact) * (0.1 if size == 1 else 0.7)


def admissible_prior(model, rng):
    """GDPplus keeps only the draws whose omega is positive definite."""
    draws = model.parameters.draw_prior(rng, 4000)
    is_kept = np.linalg.eigvalsh(draws["omega"])[:, 0] > 0 if "omega" in draws else np.ones(4000, bool)
    return {name: values[is_kept][:1000] for name, values in draws.items()}


@pytest.mark.parametrize("name", MODELS)
def test_a_posterior_that_is_the_prior_leans_and_only_news_and_noise_have_a_ridge(name):
    model, rng = simulated_model(name, 42), np.random.default_rng(1)
    draws, prior = admissible_prior(model, rng), admissible_prior(model, rng)
    draws["growth"] = np.ones((1000, 42 - model.outputs.first_growth))
    table = prior_tables(model, draws, prior, model.parameters.log_priors(draws), model.parameters.quantities)[
        "prior_sensitivity"
    ]
    assert table["leans"].all() and table["prior_weight"].median() > 0.9
    flat = set(table["parameter"][~table["identified"]])
    assert "the news-noise split of revisions to gdp" in flat if name == "news-noise" else not flat
    assert not flat & {"mu", "rho", "var[truth]"}


def test_a_period_is_passed_over_only_if_known_scales_make_it_a_mix_of_others():
    known = [[1, 1], [2, 1], [3, 1], [1, 1]]
    scales = np.array([[*known, [5, 1], [6, 1]], [*known, [7, 1], [8, 1]]], float)
    assert _distinct_periods(scales) == [0, 1, 4, 5]


def test_a_tight_prior_is_noticed():
    data, settings = gdpstan.simulate("gdpplus", periods=60).data, BRIEF | {"draws": 600, "variant": "diagonal"}
    tight = {"var[gdp]": {"median_sd": 0.5, "spread": 0.15}}
    loose, held = (gdpstan.fit("gdpplus", data, **settings, priors=priors) for priors in ("default", tight))
    leans = [run.tables["prior_sensitivity"].set_index("parameter")["leans"] for run in (loose, held)]
    assert leans[1]["var[gdp]"] and not leans[0]["mu"] and not leans[1]["mu"]
    assert "until the diagnostics pass" in fit_text.prior_verdict(held)
    converged = replace(held, info=held.info | {"diagnostics": {"problems": []}})
    assert "on the priors" in fit_text.prior_verdict(converged)
    assert len(held.tables["prior_path"]) == 2 * 60
