"""Weights, gains, spans and revision tests, against slower ways to the same numbers. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
import references
from helpers import BRIEF, one, refused, simulated_model
from scipy import optimize, stats

import gdpstan
from gdpstan.analysis.weights import Schedule, gain_tables, weight_tables
from gdpstan.models.gdpplus.model import _closest_average
from gdpstan.statespace.form import take
from gdpstan.statespace.summaries import summarise_mixture


def test_weights_equal_perturbing_the_data():
    model = simulated_model("solera", periods=30)
    draws = model.parameters.draw_prior(np.random.default_rng(1), 1)
    tables, schedule = weight_tables(model, draws), Schedule(model, draws)
    month, target = 10, 40
    y = np.where(schedule.months <= month, 950.0, np.nan)

    def smoothed(values):
        return references.solera(
            values, np.zeros(y.shape, int), one(draws, 0), model.versions.first_level, np.zeros(len(y))
        )

    base = smoothed(y)
    assert tables["rmse"].set_index("month")["rmse"][month] == pytest.approx(
        4 * np.sqrt(base.smoothed_state_cov[2, 2, target])
    )
    for _, row in tables["weights"].query("month == @month").iterrows():
        for timing, periods in {
            "earlier": slice(target),
            "same": target,
            "later": slice(target + 1, None),
        }.items():
            moved = y.copy()
            moved[periods, model.panel.names.index(row["series"])] += 1
            assert row[timing] == pytest.approx(
                (smoothed(moved).smoothed_state - base.smoothed_state)[0, target], abs=1e-7
            )


def test_gains_equal_the_filters():
    model = simulated_model("gdpplus", variant="zeta")
    draws = model.parameters.draw_prior(np.random.default_rng(1), 500)
    draws = take(draws, np.flatnonzero(np.linalg.eigvalsh(draws["omega"])[:, 0] > 0.1)[:1])
    expected = references.gdpplus(model.panel.values, one(draws, 0), np.zeros(120)).kalman_gain[0, :, -1] / draws["rho"]
    np.testing.assert_allclose(gain_tables(model, draws)["gains"]["q50"], expected, atol=1e-6)


def test_ragged_edge_gains_fall_on_the_first_releases():
    model = simulated_model("news-noise")
    gains = gain_tables(model, model.parameters.draw_prior(np.random.default_rng(1), 1))["gains"].query(
        "sample == 'ragged edge'"
    )
    assert list(gains["series"][gains["q50"] != 0]) == ["gdp@1", "gdp@3", "gdi@3"]


def test_mixture_quantiles():
    row = summarise_mixture(np.array([[0.0], [3.0]]), np.array([[1.0], [4.0]]), period=["x"]).iloc[0]
    assert (stats.norm.cdf(row["q25"]) + stats.norm.cdf(row["q25"], 3, 2)) / 2 == pytest.approx(0.25, abs=1e-4)
    assert row["sd"] == pytest.approx(np.sqrt(2.5 + 2.25))


@pytest.fixture(scope="module")
def three_measures():
    data = gdpstan.simulate("gdpplus", measures=3).data
    return data, gdpstan.fit("gdpplus", data, **BRIEF)


def test_a_measure_that_would_have_a_negative_weight_gets_none():
    rng = np.random.default_rng(1)
    path, error = rng.standard_normal((2, 200))
    measures = pd.DataFrame({"near": path + error, "far": path + 2 * error + 0.01 * rng.standard_normal(200)})
    assert _closest_average(measures, path)["weight"].tolist() == [1, 0]
    measures["far"] = path - 3 * error
    np.testing.assert_allclose(_closest_average(measures, path)["weight"], [0.75, 0.25])


def test_convex_combination_is_the_constrained_minimum(three_measures):
    data, run = three_measures

    def loss(weights):
        return ((data.iloc[:, 1:].to_numpy() @ weights - run.estimate["q50"]) ** 2).mean()

    whole = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    best = optimize.minimize(loss, [1, 0, 0], bounds=[(0, 1)] * 3, constraints=whole, tol=1e-12).x
    np.testing.assert_allclose(run.tables["convex_combination"]["weight"], best, atol=1e-4)


def test_growth_between_compounds_joint_draws(three_measures):
    run = three_measures[1]
    growth = run.draws["growth"][0]
    total = 100 * np.expm1(growth[:, 1:9].sum(axis=1) / 400)
    found = run.growth_between("1990Q1", "1992Q1").iloc[0]
    assert [found["mean"], found["q05"], found["p_positive"]] == pytest.approx(
        [total.mean(), np.quantile(total, 0.05), (total > 0).mean()]
    )
    twice = run.tables["negative_growth"]["p_negative_twice"]
    np.testing.assert_allclose(twice[1:], (np.maximum(growth[:, 1:], growth[:, :-1]) < 0).mean(axis=0))
    with refused("growth-before-run", first="1989Q4", last="2019Q4"):
        run.growth_between("1980", "1992")


def test_growth_between_spans_uses_their_mean_levels():
    run = gdpstan.fit("components", **BRIEF)
    level = run.draws["level"][0]
    ratio = level[:, 100:110].mean(axis=1) / level[:, :10].mean(axis=1)
    found = run.growth_between("1500:1509", "1600:1609")["q50"]
    assert found.tolist() == pytest.approx([100 * np.median(ratio - 1), 100 * np.median(ratio**0.01 - 1)])


def test_a_tight_margin_decides_an_error_and_is_reported():
    margins = [
        {"series": "agriculture", "within": 3, "spread": 0.01},
        {"series": "services", "within": 5, "spread": 0},
    ]
    run = gdpstan.fit("components", priors={"margin": margins}, chains=1, warmup=200, draws=300)
    table = run.tables["prior_influence"]
    assert [verdict.split(",")[0] for verdict in table["decided_by"]] == ["prior", "data", "fixed"]
    assert table["posterior_median"][0] == pytest.approx(100 * np.log(1.03) / 1.6449, rel=0.03)


def test_a_share_margin_holds_with_its_probability():
    weights = [{"benchmark": 1500, "through": 1699, "agriculture": 1 / 3, "industry": 1 / 3, "services": 1 / 3}]
    model = simulated_model("components", weights=weights, priors={"margin": [{"benchmark": 1500, "within": 10}]})
    shares = model.paths({}, np.zeros((5000, 3, 200)), np.random.default_rng(1))["shares"]
    assert (np.abs(3 * shares - 1) < 0.1).mean() == pytest.approx(0.9, abs=0.015)


@pytest.mark.parametrize("kind", ["news", "noise"])
def test_revision_tests_tell_news_from_noise(kind):
    rng = np.random.default_rng(1)
    base, extra = rng.normal(3, 2, 400), rng.normal(0, 1, 400)
    releases = (base, base + extra) if kind == "news" else (base + extra, base)
    periods = pd.period_range("1900Q1", periods=400, freq="Q")
    found = gdpstan.revisions(pd.DataFrame(dict(zip(["gdp@1", "gdp@3"], releases, strict=True)), periods))
    row, revision = found.statistics.iloc[0], releases[1] - releases[0]
    assert row[f"{kind}_p"] > 0.01 and row["noise_p" if kind == "news" else "news_p"] < 1e-6
    assert [row["mean"], row["mean_abs"]] == pytest.approx([revision.mean(), np.abs(revision).mean()])
    assert row["mean_se"] == pytest.approx(1 / 20, rel=0.25)
    assert found.correlations["correlation"].item() == pytest.approx(np.corrcoef(releases[1], revision)[0, 1])
    assert (found.joint_p < 0.01) == (found.correlations["low"].item() > 0) == (kind == "news")
