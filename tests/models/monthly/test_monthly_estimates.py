"""Months, quarters and the nowcast, on simulated data unless a test takes `real`."""

import numpy as np
import pandas as pd
import pytest
from helpers import BRIEF, monthly_vintages

import gdpstan

VINTAGES = monthly_vintages()
SHORT = {"chains": 2, "draws": 250, "quiet": True}


def means(table):
    return table.set_index("period")["mean"]


def changed(data, series, period, by):
    return data.assign(value=data["value"] + np.where(data["series"].isin(series) & (data["period"] == period), by, 0))


def test_parameters_and_months_are_recovered():
    simulation = gdpstan.simulate("monthly", periods=300)
    run = gdpstan.fit("monthly", simulation.data, **SHORT)
    assert list(run.parameters["parameter"]) == list(simulation.parameters["parameter"])
    assert ((run.parameters["mean"] - simulation.parameters["value"]) / run.parameters["sd"]).abs().max() < 3.5
    assert 0.8 < simulation.truth["growth"].between(run.estimate["q05"], run.estimate["q95"]).mean() < 0.97


@pytest.mark.parametrize("settings", [SHORT | {"draws": 20}, BRIEF, {"sampler": "mle"}], ids=["hmc", "gibbs", "mle"])
def test_the_months_add_up_to_a_single_measure(settings):
    data = gdpstan.simulate("monthly", periods=60, measures=1).data
    run, measured = gdpstan.fit("monthly", data, **settings), data.query("series == 'gdp'")["value"].to_numpy()
    growth, level = run.draws["growth"][0, -1], run.draws["level"][0, -1]
    np.testing.assert_allclose(np.convolve(growth, [1, 2, 3, 2, 1])[5:57:3] / 9, measured[1:], atol=1e-5)
    np.testing.assert_allclose(400 * np.diff(np.log(level).reshape(-1, 3).mean(axis=1))[:-1], measured[1:], atol=1e-5)
    np.testing.assert_allclose(run.tables["quarters"]["mean"][:-1], measured, atol=1e-5)
    assert run.tables["quarters"]["sd"].iloc[-1] > 0.3


def test_one_indicators_blip_does_not_pass_into_gdp():
    data = gdpstan.simulate("monthly", periods=120).data
    blipped = changed(changed(data, ["production"], "1995-05", 150), ["production"], "1995-06", -150)
    without = changed(changed(data, ["production"], "1995-05", np.nan), ["production"], "1995-06", np.nan)
    clean, run = (gdpstan.fit("monthly", own, **BRIEF) for own in (without, blipped))
    assert list(run.info["panel"]["set_aside"]["production"]) == ["1995-05", "1995-06"]
    assert run.estimate.equals(clean.estimate)
    assert not run.info["panel"]["volatile"]


@pytest.fixture(scope="module")
def before():
    return gdpstan.fit("monthly", VINTAGES, as_of="1995-06-30", **BRIEF)


def assert_adds_up(new, old):
    changes = new.tables["changes"].set_index("period")
    parts = new.tables["contributions"].groupby("period")["contribution"].sum()
    np.testing.assert_allclose(parts[changes.index], changes["change"], atol=1e-8)
    for run, when in ((old, "before"), (new, "after")):
        assert changes[when]["1995Q2"] == pytest.approx(means(run.tables["quarters"])["1995Q2"])


def test_a_quarters_third_month_moves_its_nowcast(before):
    assert before.tables["quarters"]["period"].iloc[-1] == "1995Q2"
    new = gdpstan.update(before, VINTAGES, as_of="1995-07-10")
    parts = new.tables["contributions"].query("period == '1995Q2'")
    assert set(parts["of"]) == {"1995-06"} and len(parts) == 4 and parts["contribution"].abs().min() > 1e-6
    assert_adds_up(new, before)


def test_an_update_needs_only_the_days_releases(before):
    day = VINTAGES.query("series == 'jobs' and '1995-05' <= period <= '1995-06'").drop(columns="vintage")
    with pytest.raises(gdpstan.InputError, match="Give the month before it too"):
        gdpstan.update(before, day.tail(1))
    new = gdpstan.update(before, day)
    assert set(new.tables["contributions"]["series"]) == {"jobs"}
    assert_adds_up(new, before)


def test_an_update_tells_a_crash_from_a_blip(before):
    names = ["jobs", "production", "income", "sales"]
    crash, blip = (
        gdpstan.update(before, changed(VINTAGES, own, "1995-06", -150), as_of="1995-07-10") for own in (names, ["jobs"])
    )
    assert means(crash.estimate)["1995-06"] < -40 and crash.info["panel"]["volatile"]
    assert means(blip.estimate)["1995-06"] > -10 and "--volatile 1995-06" in " ".join(blip.info["warnings"])
    assert_adds_up(crash, before)
    assert_adds_up(blip, before)


def test_a_backtest_follows_the_nowcast_and_never_looks_ahead():
    altered = VINTAGES.assign(value=VINTAGES["value"] + 3 * (VINTAGES["vintage"] > "1995-06-30"))
    one, other = (
        gdpstan.backtest("monthly", data, first_vintage="1995-04", **BRIEF).tables for data in (VINTAGES, altered)
    )
    is_before = one["quarters"]["vintage"] <= "1995-06-30"
    assert one["quarters"][is_before].equals(other["quarters"][is_before])
    assert not one["quarters"].equals(other["quarters"])
    followed = one["nowcasts"].query("period == '1995Q2'")
    assert set(followed["month"]) == {-2, -1, 0, 1, 2} and followed["mean"].is_unique


def test_a_backtest_on_dask_gives_the_same():
    distributed = pytest.importorskip("distributed")
    settings = {"first_vintage": "1995-09", "refit_every": 3} | BRIEF
    with distributed.Client(processes=False, dashboard_address=None, n_workers=1, threads_per_worker=1) as client:
        remote = gdpstan.backtest("monthly", VINTAGES, executor=client.get_executor(), **settings)
    local = gdpstan.backtest("monthly", VINTAGES, **settings)
    pd.testing.assert_frame_equal(remote.tables["nowcasts"], local.tables["nowcasts"])


def test_its_quarters_compare_with_a_quarterly_model(before):
    quarterly = gdpstan.fit("gdpplus", VINTAGES[VINTAGES["period"].str.contains("Q")], as_of="1995-06-30", **BRIEF)
    assert "1995Q1" in str(gdpstan.compare(before, quarterly).table["name"].tolist())


def test_the_us_survives_2020(real):
    files = [real / "us/GDPC1.csv", real / "us/A261RX1Q020SBEA.csv", real / "monthly/fred_md_2026-02.csv"]
    options = {"indicators": "PAYEMS,INDPRO,W875RX1", "start": "2005Q1", "end": "2023Q4"}
    run = gdpstan.fit("monthly", files, **options, **SHORT)
    assert means(run.tables["quarters"])["2020Q2"] < -28 and means(run.estimate).idxmin() == "2020-04"
    assert means(run.estimate)["2010":"2019-12"].abs().max() < 15
