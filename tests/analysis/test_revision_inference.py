"""The tests of revisions keep their size, have power, and stay silent where they cannot. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import fft, stats

import gdpstan
from benchmarks.revision_tests import Design, rejections, results_of_tests
from gdpstan.analysis.moment_tests import Moments


def rates(design):
    periods, news = design.draw(np.random.default_rng(1), 2000)
    return rejections(design, results_of_tests(periods, news), results_of_tests(periods, news[::-1]))


def revisions_of(*releases):
    periods = pd.period_range("1990Q1", periods=len(releases[0]), freq="Q")
    table = pd.DataFrame({f"gdp@{i}": values for i, values in enumerate(releases, 1)}, periods)
    return gdpstan.revisions(table, units="growth")


@pytest.mark.parametrize(
    "design",
    [
        Design(12),
        Design(24, 0.5),
        Design(24, 0.5, 0.8),
        Design(24, 0.5, kind="gaps"),
        Design(24, kind="carried"),
        Design(40, kind="volatile"),
    ],
    ids=str,
)
def test_size(design):
    size, _ = rates(design)
    assert max(size.values()) <= 0.08, size


def test_power():
    _, power = rates(Design(80))
    assert min(power.values()) >= 0.8, power


def test_the_joint_test_equals_hotellings_with_a_dense_covariance():
    x, y = np.random.default_rng(1).normal(size=(2, 27)).cumsum(axis=1)
    periods = np.delete(np.arange(30), [4, 5, 20])
    moments, cosines = Moments(y, periods), fft.dct(np.eye(27), norm="ortho", axis=0)[:10]
    covariance = moments._carried[1] ** np.abs(periods[:, None] - periods)
    projections = []
    for weights in (cosines, cosines * (x - x.mean())):
        variances = np.diag(weights @ covariance @ weights.T)
        projections.append(weights @ y * np.r_[1, [max(1, variances[0] / variances[1:].mean()) ** 0.5] * 9])
    mean, rest = np.array(projections)[:, 0], np.array(projections)[:, 1:]
    expected = stats.f.sf(mean @ np.linalg.solve(rest @ rest.T, mean) * 8 / 2, 2, 8)
    slope, _, p_value = moments.regression(x)
    assert [slope, p_value] == pytest.approx([np.polyfit(x, y, 1)[0], expected])


def test_users_get_the_figures_that_are_benchmarked():
    periods, news = Design(30, 0.5, kind="gaps").draw(np.random.default_rng(1), 1)
    releases = np.full((3, periods[-1] + 1), np.nan)
    releases[:, periods] = news[:, 0]
    found, expected = revisions_of(*releases), results_of_tests(periods, news)
    given = {**found.statistics.iloc[-1], **found.correlations.iloc[1], "joint_p": found.joint_p}
    assert [given[name] for name in expected] == pytest.approx([value.item() for value in expected.values()])
    assert "Each p is joint" in str(found) and "left out" not in str(found)


@pytest.mark.parametrize(("periods", "revised"), [(8, 8), (11, 11), (40, 1), (40, 5)])
def test_too_little_gives_estimates_and_no_tests(periods, revised):
    first, revision = np.random.default_rng(1).normal(size=(2, periods))
    found = revisions_of(first, first + revision * (np.arange(periods) < revised))
    assert found.statistics.filter(regex="_p$|_se$").isna().all(axis=None) and np.isnan(found.joint_p)
    assert found.correlations[["low", "high"]].isna().all(axis=None)
    assert found.statistics[["mean", "news_slope", "noise_slope"]].notna().all(axis=None)
    assert "could not be trusted" in str(found) and "nan" not in str(found)


def test_a_constant_release_has_no_slope():
    row = revisions_of(np.full(20, 2.0), np.random.default_rng(1).normal(2, 1, 20)).statistics.iloc[0]
    assert row[["news_slope", "news_p"]].isna().all() and row[["mean_p", "noise_p"]].notna().all()
