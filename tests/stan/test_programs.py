"""The compiled programs, and gdpstan's own smoother, against statsmodels. The data are simulated."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import references
from helpers import model_on, one, simulated_model, stan_draws, with_gaps
from scipy import stats

import gdpstan
from gdpstan.engine import runner
from gdpstan.engine.build import ensure_executable
from gdpstan.replicate.regime_switching import PROGRAM


def _between(model, first, last):
    return np.array([first <= label <= last for label in model.panel.labels])


def _gdpplus(variant="block", measures=2, gaps=True, **options):
    data = gdpstan.simulate("gdpplus", periods=80, measures=3).data
    if variant == "three-equation":
        data["output"] = 1.5 - 0.5 * data["output"]
        options["indicator"] = "output"
    model = model_on("gdpplus", data, variant=variant, measures=["gdp", "gdi", "output"][:measures], **options)
    model = with_gaps(model, 1) if gaps else model
    volatile = _between(model, "1990Q1", "1990Q3") & ("volatile" in options)
    scales = np.ones((80, len(model.names)))
    if options.get("priors") is GDP_ERAS:
        scales[_between(model, "1990Q1", "1999Q4"), 1] = 3
    return model, lambda draw: references.gdpplus(model.panel.values, draw, volatile, scales), 1


def _news_noise(variant, gaps=True, **options):
    data = gdpstan.simulate("news-noise", periods=50).data.rename(columns={"gdi@3": "gdi@first"})
    model = model_on("news-noise", data, variant=variant, **options)
    model = with_gaps(model, 2) if gaps else model
    volatile = _between(model, "1995Q1", "1995Q4") & bool(options)

    def reference(draw):
        named = one(model.named({name: np.array([value]) for name, value in draw.items()}), 0)
        return references.news_noise(model.panel.values, draw, named, volatile)

    return model, reference, 1


def scrambled_solera(seed, **options):
    """Random gaps, and a random version for every number."""
    model = with_gaps(simulated_model("solera", periods=30, **options), seed)
    version = np.random.default_rng(seed).integers(2, size=model.panel.values.shape)
    return type(model)(replace(model.panel, version=version), model.options)


def _solera(seed, **options):
    model = scrambled_solera(seed, **options)
    volatile = _between(model, "1993Q1", "1993Q4") & bool(options)
    return (
        model,
        lambda draw: references.solera(model.panel.values, model.version, draw, model.first_level, volatile),
        2,
    )


def _components(**options):
    model = with_gaps(simulated_model("components", periods=60, **options), 3)
    volatile = _between(model, "1540", "1542") & ("volatile" in options)
    sd_used = np.tile([0, 1, 2], (60, 1))
    if "priors" in options:
        sd_used = np.where(_between(model, "1500", "1529")[:, None], [0, 2, 3], [1, 2, 3])
    return (
        model,
        lambda draw: references.components(model.panel.values, draw, draw["error_sd"][sd_used], volatile),
        3,
    )


GDP_ERAS = {"margin": [{"series": "gdp", "within": 6, "through": 1999}, {"series": "gdp", "within": 2}]}
SECTOR_ERAS = {
    "margin": [
        {"series": "agriculture", "within": 20, "through": 1529},
        {"series": "agriculture", "within": 10},
        {"series": "services", "within": 5, "spread": 0},
    ]
}
CASES = {
    **{
        f"{variant}{'-gaps' * gaps}": lambda variant=variant, gaps=gaps: _gdpplus(variant, gaps=gaps)
        for variant in ("diagonal", "block", "zeta", "three-equation")
        for gaps in (False, True)
    },
    "block-three-measures": lambda: _gdpplus(measures=3),
    "block-paper-priors": lambda: _gdpplus(gaps=False, priors="paper"),
    "block-volatile-eras": lambda: _gdpplus(volatile="1990Q1:1990Q3", priors=GDP_ERAS),
    "zeta-above-one": lambda: _gdpplus("zeta", measures=3, zeta=1.15),
    "gdpplus-volatile-eras": lambda: _gdpplus("zeta", volatile="1990Q1:1990Q3", priors=GDP_ERAS),
    "news-noise": lambda: _news_noise("correlated", gaps=False),
    "news-noise-gaps-volatile": lambda: _news_noise("correlated", volatile="1995"),
    "news-noise-uncorrelated": lambda: _news_noise("uncorrelated"),
    "solera": lambda: _solera(1),
    "solera-volatile": lambda: _solera(2, volatile="1993"),
    "components": _components,
    "components-volatile-eras": lambda: _components(volatile="1540:1542", priors=SECTOR_ERAS),
}


@pytest.mark.parametrize("case", CASES)
def test_likelihood_and_smoother_equal_statsmodels(case):
    model, reference, latent = CASES[case]()
    draws = stan_draws(model)
    (smoother,) = model.smoothers(draws, model.panel)
    smoothed = smoother.form.truth @ smoother.smoothed(model.panel.observed)
    filtered = smoother.growth(smoother.filtered(model.panel.observed))[:, 0]
    for d in range(5):
        expected = reference(one(draws, d))
        assert draws["log_likelihood"][d] == pytest.approx(expected.llf, rel=1e-8)
        np.testing.assert_allclose(smoothed[:, d, :, 0].T, expected.smoothed_state[:latent], atol=1e-6)
        if model.is_linear:
            state, factor = (2, 4) if model.family.name == "solera" else (0, 1)
            np.testing.assert_allclose(filtered[d], factor * expected.filtered_state[state], atol=1e-6)
            variances = factor**2 * expected.filtered_state_cov[state, state]
            np.testing.assert_allclose(smoother.filtered_growth_variance[d], variances, atol=1e-6)


@pytest.mark.parametrize(
    "case", ["three-equation-gaps", "news-noise-gaps-volatile", "solera-volatile", "components-volatile-eras"]
)
def test_generated_paths_have_the_smoothers_moments(case):
    model, reference, latent = CASES[case]()
    count = 2000
    draws = stan_draws(model, count, fixed_param=True, iter_warmup=0, max_treedepth=None, adapt_engaged=False)
    expected, paths = reference(one(draws, 0)), draws["truth"].reshape(count, latent, -1)
    own = np.arange(latent)
    variances, lagged = expected.smoothed_state_cov[own, own], expected.smoothed_state_autocov[own, own, :-1]
    assert np.abs((paths.mean(axis=0) - expected.smoothed_state[:latent]) / np.sqrt(variances / count)).max() < 4.5
    of_changes = variances[:, 1:] + variances[:, :-1] - 2 * lagged
    for drawn, exact in ((paths, variances), (np.diff(paths), of_changes)):
        assert np.abs(drawn.var(axis=0) / exact - 1).max() < 4.5 * np.sqrt(2 / count)


@pytest.mark.parametrize("zeta", [0.5, 0.8, 1.15])
def test_zeta_holds_in_every_draw(zeta):
    draws = stan_draws(_gdpplus("zeta", zeta=zeta)[0])
    omega = draws["omega"]
    truth = omega[:, 0, 0] / (1 - draws["rho"] ** 2)
    np.testing.assert_allclose(truth / (truth + 2 * omega[:, 0, 1] + omega[:, 1, 1]), zeta, rtol=1e-10)


@pytest.mark.parametrize(
    ("variant", "zeros"),
    [
        ("diagonal", [(1, 0), (2, 0), (2, 1)]),
        ("block", [(1, 0), (2, 0)]),
        ("zeta", []),
        ("three-equation", [(3, 1), (3, 2)]),
    ],
)
def test_variants_have_the_papers_zeros(variant, zeros):
    omega = stan_draws(_gdpplus(variant)[0])["omega"]
    assert [(i, j) for i in range(omega.shape[1]) for j in range(i) if np.abs(omega[:, i, j]).max() < 1e-10] == zeros


def unconstrained(draws):
    parts = (
        draws["mu"],
        2 * np.arctanh(draws["rho"]),
        np.log(draws["bartlett_diagonal"]),
        draws["bartlett_lower"],
    )
    return np.hstack([*parts, np.log(draws["volatile_sd"])])[0]


def solera_gradient(model, kernel):
    """At the start for seed 1. CmdStan prints gradients to six digits only, so they are read off a leapfrog
    step, which moves by step x momentum + step^2 / 2 x gradient."""
    start = {name: np.array([value]) for name, value in model.stan_start(np.random.default_rng(1)).items()}
    settings = {
        "iter_warmup": 0,
        "adapt_engaged": False,
        "max_treedepth": 1,
        "extra": ("bartlett_diagonal", "bartlett_lower"),
    }
    step = 1e-4
    short, long = (unconstrained(stan_draws(model, 1, kernel, step_size=size, **settings)) for size in (step, 2 * step))
    return (long - 2 * short + unconstrained(start)) / step**2


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_kernel_equals_the_stan_function(seed):
    model, reference, _ = _solera(seed, **({"volatile": "1993"} if seed == 5 else {}))
    plain = stan_draws(model, 2, kernel=False)
    assert plain["log_likelihood"][1] == pytest.approx(reference(one(plain, 1)).llf, rel=1e-8)
    expected = solera_gradient(model, kernel=False)
    assert np.abs(expected).min() > 1e-3
    np.testing.assert_allclose(solera_gradient(model, kernel=True), expected, rtol=1e-6, atol=1e-6)


def test_stan_and_python_link_gdp_alike():
    model = _components()[0]
    draws = stan_draws(model, extra=("gdp", "shares"))
    np.testing.assert_allclose(model.link.gdp(np.exp(draws["truth"] / 100), draws["shares"]), draws["gdp"], rtol=1e-10)


def test_regime_switching_likelihood_sums_over_every_path():
    y, era = np.array([3.0, -2, -1, 4, 5, 2, 0.5]), np.array([1, 1, 1, 1, 2, 2, 2])
    settings = runner.Settings(1, 20, 4, seed=1, show_progress=False)
    names = ["mu", "rho", "variance", "stay", "log_likelihood"]
    found = runner.sample(ensure_executable(PROGRAM), {"T": 7, "y": y, "era": era}, names, settings, None).draws
    mu, rho, variance, stay, log_likelihood = (found[name][0, -1] for name in names)
    total = 0
    for path in map(np.array, itertools.product((0, 1), repeat=6)):
        chance = (1 - stay[1 - path[0]]) / (2 - stay.sum())
        chance *= np.where(np.diff(path) == 0, stay[path[:-1]], 1 - stay[path[:-1]]).prod()
        total += (
            chance
            * stats.norm.pdf(y[1:], mu[path] + rho[path] * (y[:-1] - mu[path]), np.sqrt(variance[era[1:] - 1])).prod()
        )
    assert log_likelihood == pytest.approx(np.log(total), rel=1e-8)


def test_solera_with_one_version_and_one_measure():
    model = simulated_model("solera", measures=1, calendar={"versions": ["2000-08"]})
    draws = stan_draws(model)
    expected = references.solera(model.panel.values, model.version, one(draws, 0), model.first_level, np.zeros(60))
    assert draws["log_likelihood"][0] == pytest.approx(expected.llf, rel=1e-8)


def test_components_with_one_sector_on_the_raw_scale():
    model = simulated_model("components", periods=40, measures=1, scale="raw")
    draws = stan_draws(model)
    expected = references.components(model.panel.values, one(draws, 0), [draws["error_sd"][0]] * 40, np.zeros(40))
    assert draws["log_likelihood"][0] == pytest.approx(expected.llf, rel=1e-8)


def test_annual_data_work_as_quarterly_data_do():
    data = gdpstan.simulate("gdpplus", periods=40).data.assign(period=pd.RangeIndex(1270, 1310))
    model = model_on("gdpplus", data)
    draws = stan_draws(model)
    assert model.panel.labels[0] == "1270"
    expected = references.gdpplus(model.panel.values, one(draws, 0), np.zeros(40)).llf
    assert draws["log_likelihood"][0] == pytest.approx(expected, rel=1e-8)
