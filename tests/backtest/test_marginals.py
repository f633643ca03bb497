"""A backtest's quick update gives the bands of a whole one. The data are simulated."""

from pathlib import Path

import numpy as np
import pytest
from helpers import model_on
from scipy import stats

import gdpstan
from gdpstan.analysis.estimates import estimate_tables
from gdpstan.analysis.marginals import marginal_tables
from gdpstan.statespace.batches import smoother_of
from gdpstan.statespace.form import take
from gdpstan.statespace.summaries import QUANTILES, summarise_mixture
from gdpstan.workflow.run import restore

RELEASED = Path(__file__).parents[1] / "released/dccd355"
MODELS = ["gdpplus", "volatility", "news-noise", "solera", "monthly"]


@pytest.mark.parametrize("name", MODELS)
def test_a_late_restart_changes_nothing_after_it(name):
    model, draws = restore(gdpstan.load(RELEASED / name))
    panel = model.panel.extended(2)
    restart = len(panel.values) - 6
    results = []
    for position in (0, restart):
        smoother = smoother_of(model, take(draws, slice(2)), panel, position)
        truth, states = smoother.draw_with_truth(panel.observed, np.random.default_rng(1), 2)
        np.testing.assert_allclose(truth[position:], smoother.form.truth @ states[position:], atol=1e-8)
        weights, variances = smoother.weights(restart + np.arange(6), smoother.form.rows_for("growth")[restart:])
        results.append([truth, states[restart:], weights, variances])
    for whole, late in zip(*results, strict=True):
        np.testing.assert_allclose(late, whole, atol=1e-10)


def assert_same_bands(model, draws):
    quick = marginal_tables(model, draws, np.random.default_rng(1), 4)
    whole = estimate_tables(model, draws, np.random.default_rng(2), ahead=4).tables
    assert set(quick) >= {"estimate", "filtered", "forecast"} | {"next_releases", "official_figures"} & set(whole)
    for name, table in quick.items():
        assert table["period"].tolist() == whole[name]["period"].tolist()
        gaps = (table[["mean", *QUANTILES]].to_numpy() - whole[name][["mean", *QUANTILES]].to_numpy()).T
        gaps = gaps / np.maximum(table["sd"].to_numpy(), 1e-6)
        # Each side has at most the error of 1,000 independent paths, which is 0.05 sds in the tails.
        assert np.abs(gaps).max() < 0.3 and np.abs(gaps).mean() < 0.05, name
    return quick


@pytest.mark.parametrize("name", MODELS)
def test_the_bands_are_those_of_drawn_paths(name):
    assert_same_bands(*restore(gdpstan.load(RELEASED / name)))


@pytest.mark.parametrize(("name", "periods"), [("monthly", 72), ("solera", 24)])
def test_so_are_the_official_figures_of_models_with_revisions(name, periods):
    simulation = gdpstan.simulate(name, periods=periods, variant="revisions")
    model = model_on(name, simulation.data, **simulation.options)
    quick = assert_same_bands(model, model.parameters.draw_prior(np.random.default_rng(1), 1))
    assert set(quick["official_figures"]["stage"]) == {"first", "eventual"}


@pytest.mark.parametrize("name", MODELS)
def test_variances_are_those_that_the_weights_leave(name):
    model, draws = restore(gdpstan.load(RELEASED / name))
    smoother = smoother_of(model, take(draws, slice(2)), model.panel.extended(2))
    for output, variances in smoother.smoothed_variances([output.name for output in model.outputs.growth]).items():
        _, remaining = smoother.weights(np.arange(variances.shape[1]), smoother.form.rows_for(output))
        np.testing.assert_allclose(variances, remaining, rtol=1e-5, atol=1e-6)


def test_a_mixtures_quantiles_hold_with_two_modes_and_heavy_tails():
    means = np.array([[-10.0, 0, 1], [10, 0, 1], [10.5, 0, 1]])
    sds = np.array([[0.1, 1, 0], [0.1, 0.01, 0], [1, 100, 0]])
    table = summarise_mixture(means, sds**2)
    for name, probability in QUANTILES.items():
        for column in (0, 1):
            near = table[name][column] + 1e-4 * table["sd"][column] * np.array([[-1], [1]])
            below, above = stats.norm.cdf(near, means[:, column], sds[:, column]).mean(axis=1)
            assert below < probability < above
        assert table[name][2] == pytest.approx(1)


@pytest.mark.parametrize("unevenness", [0.01, 0.3, 3])
def test_so_they_do_for_many_random_mixtures(unevenness):
    rng = np.random.default_rng(1)
    means = unevenness * rng.standard_t(2, (7, 2000))
    sds = np.exp(unevenness * rng.standard_normal(means.shape))
    table = summarise_mixture(means, sds**2)
    for name, probability in QUANTILES.items():
        below, above = (
            stats.norm.cdf(table[name] + step * table["sd"], means, sds).mean(axis=0) for step in (-2.5e-5, 2.5e-5)
        )
        assert (below < probability).all() and (probability < above).all()
