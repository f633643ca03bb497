"""What solera must give on real data."""

import numpy as np
import pandas as pd
import pytest
from helpers import BRIEF, assert_converged, model_on

import gdpstan
from gdpstan.replicate.series import rmse, values

QUICK = {"sampler": "laplace", "chains": 1, "draws": 100, "quiet": True}


def diffuse_fit(reference, us, **settings):
    """The paper's sample, held to an independent prototype's path."""
    run = gdpstan.fit(
        "solera", us, start="1984Q1", end="2023Q1", as_of="2023-07", priors="diffuse", volatile="none", **settings
    )
    target = values(pd.read_csv(reference / "solera_growth.csv"), "mean")
    assert list(run.estimate["period"]) == list(target.index)
    assert rmse(values(run.estimate, "mean") - target) < 0.25
    return run


@pytest.mark.slow
def test_solera_growth(reference, us):
    run = diffuse_fit(reference, us)
    assert (len(run.tables["data"]), len(run.info["panel"]["rows"]), len(run.parameters)) == (1643, 21, 167)
    assert run.info["sampler"]["kernel"]
    assert_converged(run)


def test_solera_growth_from_one_short_chain(reference, us):
    diffuse_fit(reference, us, chains=1, draws=150)


@pytest.mark.parametrize(("calendar", "versions"), [(None, 6), ({"versions": ["2023-10"]}, 1)])
def test_solera_takes_any_number_of_versions(us, calendar, versions):
    run = gdpstan.fit("solera", us, start="2005Q1", calendar=calendar, **BRIEF)
    assert len(run.info["panel"]["versions"]) == (versions if calendar else 5)
    assert len(model_on("solera", us, start="1984Q1", calendar=calendar).panel.versions) == versions
    assert abs(values(run.estimate)["2020Q2"] + 32) < 5


def test_official_growth_is_the_latest_vintages_in_a_fit_and_its_update(us, real, tmp_path):
    def published(name, vintage):
        levels = us.table.query("series == @name and vintage == @vintage").set_index("period")["value"]
        return (400 * np.log(levels).diff())["2017Q2":]

    def shown(run, name):
        return run.tables["measured_growth"].query("series == @name").set_index("period")["value"]

    gdpstan.fit("solera", us, start="2017Q1", as_of="2022-08", **BRIEF).save(tmp_path / "run", report=False)
    run = gdpstan.load(tmp_path / "run")
    newer = gdpstan.update(run, {"gdp": real / "us/gdp_vintages.csv"}, as_of="2023-07", quiet=True)
    for one, name, vintage in [(run, "gdp", "2022-08"), (newer, "gdp", "2023-07"), (newer, "gdi", "2022-08")]:
        assert shown(one, name).to_dict() == pytest.approx(published(name, vintage).to_dict(), abs=1e-4)


def growth_in(us, vintage):
    levels = us.table.query("vintage == @vintage").pivot(index="period", columns="series", values="value")
    return 400 * np.log(levels).diff()


@pytest.mark.parametrize("settings", [QUICK, pytest.param({}, marks=pytest.mark.slow)])
def test_the_default_form_is_near_the_later_figures_and_passes_its_checks(us, settings):
    run = gdpstan.fit("solera", us, start="1984Q1", end="2023Q1", as_of="2023-07", **settings)
    estimate = values(run.estimate, "mean").loc["2003Q1":"2022Q4"].filter(regex="^(?!2020)")
    assert rmse(estimate - growth_in(us, "2025-07").mean(axis=1)[estimate.index]) < 0.85
    measures = growth_in(us, "2023-07").loc[estimate.index]
    assert estimate.between(measures.min(axis=1) - 2.3, measures.max(axis=1) + 2.3).all()
    assert len(run.tables["checks"]) == 36 and run.tables["checks"]["flagged"].sum() <= 5
    if not settings:
        assert_converged(run)


def test_the_default_form_believes_the_releases_of_2008q4(us):
    run = gdpstan.fit("solera", us, start="1984Q1", as_of="2008-11", **QUICK)
    advance, third = (gdpstan.update(run, us, as_of=day, quiet=True) for day in ("2009-02-15", "2009-04-15"))
    assert values(advance.estimate, "mean")["2008Q4"] < -3
    assert values(third.estimate, "mean")["2008Q4"] < -6
    assert values(third.tables["outlook"], "mean")["2009Q1"] < 2  # Part of the fall is expected to last.


@pytest.mark.slow
@pytest.mark.parametrize("country", ["uk", "switzerland"])
def test_other_countries_fit_with_no_flags(real, country):
    assert_converged(gdpstan.fit("solera", real / f"world/{country}_gdp_vintages.csv.gz"))
