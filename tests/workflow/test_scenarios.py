"""A scenario is the update that it imagines. The data are simulated."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import BRIEF

import gdpstan

QUICK = BRIEF | {"warmup": 20, "draws": 8}
VINTAGES = gdpstan.simulate("solera")


@cache
def monthly_data():
    """Quarterly rates, with `jobs` as a level like payrolls."""
    data = gdpstan.simulate("monthly", periods=72).data
    is_jobs = data["series"] == "jobs"
    data.loc[is_jobs, "value"] = 150_000 * np.exp(data.loc[is_jobs, "value"].cumsum() / 1200)
    return data


@cache
def monthly_run():
    return gdpstan.fit("monthly", monthly_data(), **QUICK)


def assert_same_results(imagined, real, tables):
    for name in tables:
        pd.testing.assert_frame_equal(imagined.tables[name], real.tables[name], atol=1e-6, obj=name)


@pytest.mark.parametrize(
    ("assumption", "level"),
    [
        ("change=-200", lambda last: last - 200),
        ("growth=-2", lambda last: last * 0.98 ** (1 / 12)),
        ("level={level}", lambda last: last + 90),
    ],
)
def test_it_equals_the_update_that_it_imagines(assumption, level):
    last = monthly_data().query("series == 'jobs'")["value"].iloc[-1]
    release = pd.DataFrame({"period": ["1995-11", "1995-12"], "jobs": [last, level(last)]})
    real = gdpstan.update(monthly_run(), release)
    imagined = gdpstan.scenario(monthly_run(), f"JOBS:1995-12:{assumption.format(level=level(last))}")
    assert_same_results(imagined, real, ["quarters", "estimate", "changes", "years", "recession", "outlook"])
    assert real.tables["changes"]["change"].abs().max() > 1e-3


def test_a_rate_is_converted_from_compounded_to_the_series_own_kind():
    imagined = gdpstan.scenario(monthly_run(), "gdp:1995Q4:growth=-8")
    assert imagined.tables["data"].query("assumed")["value"].tolist() == pytest.approx([100 * np.log(0.92)])


@pytest.mark.parametrize(
    ("model", "options"),
    [("gdpplus", {}), ("news-noise", {"releases": "1,3,12", "start": "1994Q1"}), ("solera", VINTAGES.options)],
)
def test_an_assumed_first_release_counts_as_the_real_one_would(model, options):
    run = gdpstan.fit(model, VINTAGES.data, as_of="2003-04", **options, **QUICK)
    gdp = gdpstan.read(VINTAGES.data).as_of("2003-04").table.query("series == 'gdp'")
    latest = gdp[gdp["vintage"] == "2003-04"]
    release = latest.tail(1).assign(period="2003Q1", value=latest["value"].iloc[-1] * 0.97**0.25)
    real = gdpstan.update(run, pd.concat([gdp, pd.concat([latest, release]).assign(vintage="2003-05")]))
    imagined = gdpstan.scenario(run, "gdp:2003Q1:growth=-3")

    number, real_numbers = imagined.tables["data"].query("assumed").drop(columns="assumed"), real.tables["data"]
    pd.testing.assert_frame_equal(number.reset_index(drop=True), real_numbers.tail(1).reset_index(drop=True))
    # The real vintage also says that an older quarter was not revised, which matters little.
    assert imagined.estimate["mean"].iloc[-1] == pytest.approx(real.estimate["mean"].iloc[-1], abs=0.1)


def test_it_is_marked_shown_beside_its_baseline_and_cannot_be_updated(cli):
    monthly_run().save("run", report=False)
    assume = ["--assume", "jobs:1996-01:change=-300", "--assume", "jobs:1995-12:change=-200"]
    _, output, _ = cli("scenario", "run", *assume, "--out", "what-if")
    assert "assumed" in output and "Baseline" in output

    imagined = gdpstan.load("what-if")
    assert imagined.info["format"] == 2 and imagined.info["parent"] == "run"
    assert set(imagined.tables["contributions"]["kind"]) - {"reweighted"} == {"assumed"}
    assert imagined.tables["given"].query("assumed")["period"].tolist() == ["1995-12", "1996-01"]
    assert imagined.tables["history"].equals(gdpstan.load("run").tables["history"])
    baseline = imagined.by_period("baseline")["mean"]
    before = imagined.by_period("changes")["before"]
    for quarter in map(pd.Period, ["1995Q4", "1996Q1", "1996Q2"]):
        assert baseline[quarter] == pytest.approx(before[quarter], abs=1e-6)
    for command in (["update", "what-if", "run/data.csv"], ["scenario", "what-if", *assume]):
        status, _, message = cli(*command)
        assert status == 2 and "is a scenario" in message


@pytest.mark.parametrize(
    ("assume", "message"),
    [
        ("jobs=3", "is not SERIES:PERIOD:KIND=VALUE"),
        ("wages:1995-12:level=3", "Choose from: gdp, gdi, jobs"),
        ("jobs:1995Q4:change=3", "Name one period, like 1995-12"),
        ("jobs:1995-12:rise=3", "Choose from: level, change, growth"),
        ("jobs:1995-12:change=nan", "is not a number"),
        ("jobs:1996-02:change=3", "no number of jobs for 1996-01"),
        ("jobs:1895-12:change=3", "far outside the run"),
        ("jobs:1995-12:level=-200", "Check the kind"),
        ("jobs:1995-12:growth=-100", "nothing can fall"),
        ("gdp:1995Q4:level=100", "Use growth="),
        ("sales:1995-10:growth=2", "does not move like a level"),
        (["jobs:1995-12:change=3", "jobs:1995-12:growth=3"], "assumed twice"),
        ([], "needs one or more"),
    ],
)
def test_what_cannot_be_imagined_is_refused(assume, message):
    with pytest.raises(gdpstan.InputError, match=message):
        gdpstan.scenario(monthly_run(), assume)


def test_a_quarterly_model_needs_every_month_of_its_indicator():
    months = pd.period_range("1989-01", "1995-09", freq="M")
    rate = pd.DataFrame({"period": months.astype(str), "rate": 6 + np.sin(np.arange(len(months)) / 5)})
    quarters = monthly_data().query("series in ('gdp', 'gdi')")
    run = gdpstan.fit("gdpplus", [quarters, rate], indicator="rate", **QUICK)
    with pytest.raises(gdpstan.InputError, match="Assume 1995-11, 1995-12 too"):
        gdpstan.scenario(run, "rate:1995-10:change=0.3")
    whole = gdpstan.scenario(run, [f"rate:1995-{month}:change=0.3" for month in (10, 11, 12)])
    assert whole.tables["data"].query("assumed")["period"].tolist() == ["1995Q4"]


def test_only_the_typed_numbers_are_assumed_after_a_short_file_with_a_revision():
    jobs = monthly_data().query("series == 'jobs'")["value"].iloc[-1]
    release = pd.DataFrame({"period": ["1995-11", "1995-12"], "jobs": [jobs + 150, jobs + 400]})
    imagined = gdpstan.scenario(gdpstan.update(monthly_run(), release), "jobs:1996-01:change=-200")
    assert imagined.tables["data"].query("assumed")["period"].tolist() == ["1996-01"]
