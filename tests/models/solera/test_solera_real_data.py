"""What solera must give on its paper's data."""

import pandas as pd
import pytest
from helpers import BRIEF, assert_converged, model_on

import gdpstan
from gdpstan.replicate.series import rmse, values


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
