"""Known truths come back from simulated data, and intervals cover as they say."""

import numpy as np
import pytest
from helpers import model_on, simulated_model

import gdpstan
from gdpstan.analysis.estimates import estimate_tables
from gdpstan.models.simulation import simulate_panel
from gdpstan.statespace.form import take
from gdpstan.workflow.run import restore
from gdpstan.workflow.sampling import Sampling, draw_posterior


def inside(table, truth):
    return ((table["q05"] <= truth) & (truth <= table["q95"])).to_numpy()


def scores(run, simulation):
    return ((run.parameters["mean"] - simulation.parameters["value"]) / run.parameters["sd"]).set_axis(
        run.parameters["parameter"]
    )


@pytest.mark.parametrize("measures", [1, 2, 3])
def test_news_noise(measures):
    covered = []
    for seed in (1, 2, 3):  # One sample's bands all rest on one estimate of the last release's noise.
        simulation = gdpstan.simulate("news-noise", periods=200, measures=measures, seed=seed)
        run = gdpstan.fit("news-noise", simulation.data, chains=1, warmup=150, draws=200, adapt_delta=0.8)
        covered.append(inside(run.estimate, simulation.truth["growth"]).mean())
        assert abs(scores(run, simulation)["rho"]) < 3.5
    assert 0.8 < np.mean(covered) < 0.98

    model, draws = restore(run)
    known = simulation.parameters.set_index("parameter")["value"]
    truth = {
        "mu": known[["mu"]].to_numpy(),
        "rho": known[["rho"]].to_numpy(),
        "entries": known.to_numpy()[None, 3:],
    }
    drawn, exact = (model.state_space(own, model.panel.periods).start_cov[:, 1:, 1:] for own in (draws, truth))
    assert np.abs((drawn.mean(axis=0) - exact[0]) / drawn.std(axis=0)).max() < 3.5

    parts = model.draw_revisions(take(draws, slice(50)), np.random.default_rng(1))
    revisions = np.column_stack(
        [simulation.data[f"{name}@24"] - simulation.data.filter(like=name).iloc[:, 0] for name in model.panel.measures]
    )
    assert np.nanmax(np.abs(parts.sum(axis=3) - revisions)) < 1e-7
    assert parts[..., 0].std(axis=0).min() > 0.05


def test_solera():
    simulation = gdpstan.simulate("solera", periods=80)
    run = gdpstan.fit("solera", simulation.data, **simulation.options, priors="diffuse", chains=2, draws=250)
    assert list(run.parameters["parameter"]) == list(simulation.parameters["parameter"])
    assert scores(run, simulation).abs().max() < 4
    assert inside(run.estimate, simulation.truth["growth"][1:].to_numpy()).mean() > 0.8
    assert inside(run.level, simulation.truth["level"]).mean() > 0.75


def test_components_bands_cover_gdp_over_replications():
    covered = []
    for seed in range(30):
        simulation = gdpstan.simulate("components", periods=60, seed=seed)
        model = model_on(
            "components",
            simulation.data,
            **simulation.options,
            priors={"margin": [{"benchmark": "all", "within": 0}]},
        )
        level = draw_posterior(model, Sampling(chains=1, warmup=120, draws=150, adapt_delta=0.8, seed=seed)).draws[
            "level"
        ]
        low, high = np.quantile(level, [0.05, 0.95], axis=0)
        covered.append(simulation.truth["level"].between(low, high)[:-1].mean())
    assert np.mean(covered) == pytest.approx(0.9, abs=3 * np.std(covered) / np.sqrt(30))
    assert np.std(covered) < 0.2


@pytest.mark.parametrize("name", ["gdpplus", "news-noise", "solera"])
def test_forecasts_and_next_releases_cover(name):
    """At known parameters: each replication hides what had not come out, and checks the intervals for it."""
    seen = simulated_model(name, periods=24, volatile="none")
    longer = seen.panel.spanning(seen.panel.first, seen.panel.periods[-1] + 1)
    longer.values[np.isnan(longer.values)] = 0
    longer = type(seen)(longer, seen.options)
    if name == "solera":
        longer.version[-1] = 0
        longer.version[:-1][np.isnan(seen.panel.values)] = 0
        longer.first_level = seen.first_level
    rng, forecasts, releases = np.random.default_rng(7), [], []
    draw = take(draw_posterior(seen, Sampling("gibbs", chains=1, warmup=200, draws=4, thin=1)).draws, slice(1))
    for _ in range(100):
        full, truth = simulate_panel(longer, draw, rng)
        seen.panel.values[seen.panel.cells] = full.values[seen.panel.cells]
        tables = estimate_tables(seen, draw, rng, ahead=1)[0]
        forecasts.append(inside(tables["forecast"], longer.paths(draw, truth, rng)["growth"][0, -1]).item())
        outcomes = tables["next_releases"].merge(full.table(), on=["series", "period"])
        releases.append(inside(outcomes, outcomes["value"]).mean())
    assert name == "gdpplus" or outcomes["published"].notna().sum() >= 8
    assert np.mean(forecasts) == pytest.approx(0.9, abs=0.09)
    assert np.mean(releases) == pytest.approx(0.9, abs=3 * np.std(releases) / 10)
