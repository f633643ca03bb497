"""Backtests see and score only what was known. The data are simulated."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import BRIEF

import gdpstan
from gdpstan.analysis import real_time
from gdpstan.machine import manifest

SIMULATED = gdpstan.simulate("solera")
WINDOW = {"first_vintage": "2003-05", "as_of": "2004-02-20", "step": 3} | BRIEF
REBASED = SIMULATED.data.pipe(gdpstan.read).table.assign(
    value=lambda data: data["value"] * np.where(data["vintage"] >= "2003-08", 1.2, 1)
)


def rival(days):
    """Vintages on these days of each month."""
    months = pd.period_range("2003-03", "2004-03", freq="M")
    rows = [
        (str(quarter), f"{month}-{day}", 0.1 * month.month + day / 10)
        for month in months
        for day in days
        for quarter in pd.period_range("2000Q1", month.asfreq("Q") - 1)
    ]
    return pd.DataFrame(rows, columns=["period", "vintage", "value"]).assign(
        value=lambda table: table["value"] + 3 * np.sin(table["period"].str[-1].astype(int) * 2)
    )


def test_a_rivals_later_vintages_are_not_seen():
    both, early = (
        gdpstan.backtest("gdpplus", SIMULATED.data, published=rival(days), **WINDOW).tables["later_revisions"]
        for days in ([10, 28], [10])
    )
    assert both["estimate"].str.startswith("published").any() and both.equals(early)
    late = rival([10]).assign(value=lambda table: table["value"] + (table["vintage"] > "2004-02-20"))
    late = pd.concat([late, late.query("vintage == '2004-02-10'").assign(vintage="2004-02-28", value=9.0)])
    assert gdpstan.backtest("gdpplus", SIMULATED.data, published=late, **WINDOW).tables["later_revisions"].equals(early)


def test_a_vintage_after_the_day_of_as_of_is_left_out():
    assert gdpstan.backtest("gdpplus", SIMULATED.data, **WINDOW | {"as_of": "2004-02-10"}).info["vintages"][-1] < "2004"


def test_gdpplus_is_scored_against_the_release_that_it_predicted(monkeypatch):
    scored = {}
    monkeypatch.setattr(real_time, "_coverage", lambda predictions: scored.update(predictions) or pd.DataFrame())
    gdpstan.backtest("gdpplus", SIMULATED.data, **WINDOW)
    levels = gdpstan.read(SIMULATED.data).table.pivot(index="period", columns=["series", "vintage"], values="value")
    growth = 400 * np.log(levels).diff()
    cases = scored["a number not yet published"]
    assert len(cases) == 4
    for case in cases.itertuples():
        assert case.outcome == pytest.approx(growth.loc[case.period, case.series].sort_index().dropna().iloc[0])


def test_an_update_carries_on_past_a_benchmark_that_its_calendar_lacks():
    old = gdpstan.fit("solera", REBASED, as_of="2003-05", **SIMULATED.options, **BRIEF)
    new = gdpstan.update(old, REBASED, as_of="2003-11")
    assert "benchmark version 2003-08" in new.info["refit_due"][0]
    assert gdpstan.update(new, REBASED, as_of="2004-02").estimate["mean"].abs().max() < 15


def test_a_backtest_refits_at_a_benchmark_that_it_had_not_met():
    data = REBASED.assign(value=REBASED["value"] * np.where(REBASED["vintage"] >= "2000-08", 1.2, 1))
    assert gdpstan.backtest("solera", data, **WINDOW).info["refits"] == ["2003-05", "2003-10"]


def test_a_backtest_of_the_first_release_resumes_with_its_own_priors(tmp_path):
    options = WINDOW | SIMULATED.options | {"refit_every": 2, "out": tmp_path}
    whole = gdpstan.backtest("solera", SIMULATED.data, priors="diffuse", volatile="none", **options)
    settings = json.loads((tmp_path / "backtest.json").read_text())
    del settings["format"]
    settings["options"] |= {"priors": "default", "volatile": None}
    (tmp_path / "backtest.json").write_text(json.dumps(settings, indent=2))
    for file in [tmp_path / manifest.RESULT, tmp_path / "summary.json", *tmp_path.glob("*.csv")]:
        file.unlink()
    max(tmp_path.glob("blocks/*")).unlink()
    assert gdpstan.backtest("solera", SIMULATED.data, **options).tables["triangle"].equals(whole.tables["triangle"])
    with pytest.raises(gdpstan.InputError, match="other data or options"):
        gdpstan.backtest("solera", SIMULATED.data, priors="shrinkage", **options)
