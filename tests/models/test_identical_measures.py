"""Measures that are the same numbers for years on end. The data are simulated unless a test takes `real`."""

import numpy as np
import pytest
from helpers import BRIEF, model_on

import gdpstan
from gdpstan.errors import InputError

CHANGING = {"stochastic_volatility": True}


def balanced(model, measures=2, copies=("gdi",)):
    """From 2000Q1 on, these measures repeat GDP."""
    data = gdpstan.simulate(model, periods=80, measures=measures).data
    for column in data.columns[data.columns.str.startswith(copies)]:
        data.loc[40:, column] = data["gdp" + "".join(column.partition("@")[1:])][40:]
    return data


@pytest.mark.parametrize("model", ["gdpplus", "news-noise"])
def test_the_fit_says_so_and_advises_nothing_that_is_refused(model):
    run = gdpstan.fit(model, balanced(model), **BRIEF | {"draws": 100})
    assert any("'gdp' and 'gdi' are identical from 2000Q1 to 2009Q4" in warning for warning in run.info["warnings"])
    assert "--stochastic-volatility" not in str(run)
    with pytest.raises(InputError, match=r"identical for years on end \(36 periods from 2001Q1 to 2009Q4\)"):
        model_on(model, balanced(model), **CHANGING)
    assert model_on(model, balanced(model), end="1999Q4", **CHANGING).warnings() == []


@pytest.mark.parametrize(("measures", "variant"), [(3, "block"), (2, "zeta")])
def test_volatility_is_fitted_where_something_keeps_the_variances_from_zero(measures, variant):
    """That is a third measure which differs, or a path that true growth shares."""
    run = gdpstan.fit("gdpplus", balanced("gdpplus", measures), variant=variant, **CHANGING, **BRIEF)
    assert np.isfinite(run.estimate["sd"]).all()
    assert any("are identical" in warning for warning in run.info["warnings"])


def test_rates_that_agree_now_and_then_are_no_concern():
    model = model_on("gdpplus", gdpstan.simulate("gdpplus", periods=200).data.round(0))
    assert (np.diff(model.panel.values) == 0).sum() > 20
    assert model.warnings() == [] and model.could_vary_variances


def test_the_uks_three_measures(real):
    data = real / "world/uk_three_measures.csv"
    model = model_on("gdpplus", data)
    assert any("are identical from" in warning for warning in model.warnings())
    assert not model.could_vary_variances
    with pytest.raises(InputError, match="identical for years on end"):
        gdpstan.fit("gdpplus", data, **CHANGING)
