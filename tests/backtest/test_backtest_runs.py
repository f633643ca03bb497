"""Backtests see only what was known, resume, and go on whatever a vintage holds. The data are simulated."""

from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import BRIEF, BRIEF_FLAGS, monthly_vintages, refused

import gdpstan
from gdpstan.analysis import real_time
from gdpstan.statespace.batches import run_smoother
from gdpstan.workflow import backtest_blocks, layouts

SIMULATED = gdpstan.simulate("solera")
WINDOW = {"first_vintage": "2003-05", "as_of": "2004-02-20", "step": 3} | BRIEF
OPTIONS = {"gdpplus": {}, "news-noise": {"releases": "1,3,12", "start": "1994Q1"}, "solera": SIMULATED.options}


def redefinition(periods):
    """New units, and other growth too. New units alone would start no version."""
    return 1.2 + 0.002 * periods.str.endswith("Q1")


REBASED = SIMULATED.data.pipe(gdpstan.read).table.assign(
    value=lambda data: data["value"] * np.where(data["vintage"] >= "2003-08", redefinition(data["period"]), 1)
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


@cache
def fitted(model, as_of="2003-05"):
    return gdpstan.fit(model, SIMULATED.data, as_of=as_of, **OPTIONS[model], **BRIEF)


def backtest(model="gdpplus", **options):
    return gdpstan.backtest(
        model, SIMULATED.data, **OPTIONS[model] | WINDOW | {"as_of": "2004-02", "step": 2, "refit_every": 2} | options
    )


@pytest.mark.parametrize("model", OPTIONS)
def test_backtest_entries_equal_separate_runs(model):
    result = backtest(model)
    triangle = result.tables["triangle"].set_index("period")
    assert result.info["refits"] == result.info["vintages"][::2]
    for vintage in result.info["refits"]:
        assert triangle[vintage].dropna().tolist() == fitted(model, vintage).estimate["mean"].tolist()
    between = result.info["vintages"][1]
    updated = gdpstan.update(fitted(model), SIMULATED.data, as_of=between)
    np.testing.assert_allclose(triangle[between].dropna(), updated.estimate["mean"], atol=1e-9)
    later = result.tables["later_revisions"].set_index(["estimate", "period"])["revision"]
    assert later["gdpstan", "2003Q2"] == pytest.approx(triangle.loc["2003Q2"].dropna().iloc[[0, -1]].diff().iloc[-1])


def test_a_new_version_forces_a_refit():
    assert backtest("solera", first_vintage="2000-05", as_of="2000-10", step=1, refit_every=12).info["refits"] == [
        "2000-05",
        "2000-08",
    ]


class Counting(ThreadPoolExecutor):
    """Finishes `allowed` blocks, and then is interrupted."""

    def __init__(self, allowed):
        super().__init__(1)
        self.allowed, self.started = allowed, 0

    def submit(self, *work):
        self.started += 1
        if self.started <= self.allowed:
            self.last = super().submit(*work)
            return self.last
        failed = Future()
        self.last.add_done_callback(lambda _: super(Counting, self).submit(failed.set_exception, KeyboardInterrupt()))
        return failed


def test_an_interrupted_backtest_resumes(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        backtest(out=tmp_path / "test", executor=Counting(1))
    second = Counting(9)
    resumed = backtest(out=tmp_path / "test", executor=second)
    assert second.started == len(resumed.info["refits"]) - 1
    assert resumed.tables["triangle"].equals(backtest().tables["triangle"])
    with refused("backtest-other-settings"):
        backtest(out=tmp_path / "test", seed=2)


def test_a_cluster_gives_the_same_numbers(cli):
    distributed = pytest.importorskip("distributed")
    SIMULATED.save("simulated")
    command = [
        "backtest",
        "gdpplus",
        "simulated/data.csv",
        "--first-vintage",
        "2003-05",
        "--as-of",
        "2003-11",
        "--refit-every",
        2,
    ]
    command += ["--chains", 2, "--warmup", 100, "--draws", 20]
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert cli(*command, "--scheduler", cluster.scheduler_address, "--out", "cluster")[0] == 3
    assert cli(*command, "--out", "local")[0] == 3
    assert pd.read_csv("cluster/estimates.csv").equals(pd.read_csv("local/estimates.csv"))


def test_backtest_needs_vintages(cli):
    status, _, message = cli("backtest", "gdpplus", *BRIEF_FLAGS)
    assert status == 2 and "has no vintages" in message


def numbers_seen(monkeypatch, model, data, **options):
    """The backtest, and the numbers behind its last vintage's estimates."""
    seen = []
    monkeypatch.setattr(
        "gdpstan.analysis.marginals.run_smoother",
        lambda model, *rest, **named: seen.append(model) or run_smoother(model, *rest, **named),
    )
    with ThreadPoolExecutor(1) as here:
        result = gdpstan.backtest(model, data, executor=here, **options, **BRIEF)
    return result, set(seen[-1].panel.table()[["series", "period"]].itertuples(index=False, name=None))


def test_a_withdrawn_number_is_not_used(monkeypatch):
    blank = pd.DataFrame([{"series": "gdi", "period": "2001Q4", "vintage": "2003-07", "value": np.nan}])
    data = pd.concat([SIMULATED.data, blank])
    result, seen = numbers_seen(monkeypatch, "gdpplus", data, first_vintage="2003-05", as_of="2003-07")
    assert ("gdi", "2001Q3") in seen and not {("gdi", "2001Q4"), ("gdi", "2002Q1")} & seen
    assert result.tables["measured"].query("series == 'gdi' and period == '2001Q4'")["vintage"].tolist() == ["2003-05"]


def test_it_goes_on_where_an_indicators_last_months_are_withdrawn(monkeypatch):
    data = monthly_vintages()
    name = data["series"][~data["period"].str.contains("Q")].iloc[0]
    last_months = data[(data["series"] == name) & data["period"].between("1995-04", "1995-07")]
    data = pd.concat([data.drop(last_months.index[-1]), last_months[:-1].assign(vintage="1995-08-10", value=np.nan)])
    result, seen = numbers_seen(monkeypatch, "monthly", data, first_vintage="1995-07-10", as_of="1995-08-31")
    assert result.info["vintages"] == ["1995-07-10", "1995-08-10", "1995-08-24"]
    assert max(period for series, period in seen if series == name) == "1995-03"


def test_it_refits_where_it_cannot_update_and_skips_what_it_cannot_fit(monkeypatch):
    def refuse(*_, **__):
        raise gdpstan.InputError("No update.")

    monkeypatch.setattr(backtest_blocks, "on_newer_data", refuse)
    window = {"start": "1999Q1", "first_vintage": "2001-05", "as_of": "2003-11", "step": 7}
    with ThreadPoolExecutor(1) as here:
        result = gdpstan.backtest("gdpplus", SIMULATED.data, executor=here, **window, **BRIEF)
    assert len(result.info["refits"]) >= 2 and result.info["refits"] == result.info["vintages"]
    assert "2001-05" in result.info["skipped"] and "Vintage 2001-05 is left out" in repr(result)


def test_the_page_gives_a_first_estimate_one_meaning(tmp_path):
    """A nowcast that the first figure overturns is an error, and no revision."""
    result = gdpstan.backtest("monthly", monthly_vintages(), first_vintage="1995-04", step=2, out=tmp_path, **BRIEF)
    quarters = result.tables["quarters"].query("period == '1995Q2'").set_index("vintage")["mean"]
    with_figure = result.tables["measured"].query("period == '1995Q2'")["vintage"].min()
    revisions = result.tables["later_revisions"].set_index(["estimate", "period"])["revision"]
    assert quarters.index[0] < with_figure
    assert revisions["gdpstan", "1995Q2"] == pytest.approx(quarters.iloc[-1] - quarters[with_figure])
    page = (tmp_path / "report.html").read_text()
    assert "a nowcast does not count" in page and "First estimate" not in page
    written = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("[a-z]*.*")}
    assert written <= set(layouts.BACKTEST.names)


def test_options_that_no_vintage_can_fit_leave_no_folder(monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise gdpstan.InputError("These options cannot be fitted.")

    monkeypatch.setattr(backtest_blocks, "fit_request", refuse)
    with ThreadPoolExecutor(1) as here, pytest.raises(gdpstan.InputError, match="No vintage.*These options"):
        backtest(out=tmp_path / "test", executor=here)
    assert not (tmp_path / "test").exists()


def annual_vintages():
    table = gdpstan.read(SIMULATED.data).table.query("period.str.endswith('Q1') and vintage.str.endswith('-02')")
    table = table[table["period"].str[:4] < table["vintage"].str[:4]]
    return table.assign(period=table["period"].str[:4])


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (annual_vintages(), {"first_vintage": "2004-02", "last_vintage": None, "step": 1}, "The model"),
        (
            SIMULATED.data,
            {"model": "news-noise", "measures": "gdi", "releases": "3,12", "forecast": 0},
            "the latest figure for gdi",
        ),
        (SIMULATED.data, {"end": "1997Q4"}, "There is no outcome yet"),
    ],
    ids=["annual", "one measure", "nothing to score"],
)
def test_unusual_samples_get_a_page(data, options, words):
    window = {"model": "gdpplus", "first_vintage": "2003-05", "last_vintage": "2003-11", "step": 2}
    result = gdpstan.backtest(data=data, **window | options | BRIEF)
    assert words in repr(result) and "real_time" in result.plots()


def test_it_goes_past_the_withdrawn_months_of_us_consumer_sentiment(real):
    sources = [f"gdp={real / 'us/gdp_vintages.csv'}", real / "monthly/us_wide_vintages.csv.gz"]
    window = {"start": "2005Q1", "first_vintage": "2014-12", "as_of": "2015-03"}
    result = gdpstan.backtest("monthly", sources, indicators="PAYEMS,UMCSENTx", **window, **BRIEF)
    assert len(result.info["vintages"]) == 8 and not result.info["skipped"]
