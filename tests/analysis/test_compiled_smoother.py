"""The smoother in C++ gives what NumPy's does, which other tests hold to statsmodels. The data are simulated."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import model_on

import gdpstan
from gdpstan.analysis import compiled
from gdpstan.engine.build import CompileError
from gdpstan.statespace.batches import smoother_of
from gdpstan.statespace.compiled_filter import CompiledFilter
from gdpstan.statespace.form import take
from gdpstan.statespace.smoother import Smoother, library_in_use
from gdpstan.workflow.run import restore

RELEASED = Path(__file__).parents[1] / "released/dccd355"
SAVED = ["gdpplus", "volatility", "news-noise", "solera", "components", "monthly"]
WITH_REVISIONS = {"monthly with revisions": ("monthly", 72), "solera with revisions": ("solera", 24)}


@pytest.fixture
def library():
    compiled.compile_smoother()
    found = compiled.smoother_library()
    assert found is not None
    return found


@cache
def model_and_draws(name):
    if name in SAVED:
        model, draws = restore(gdpstan.load(RELEASED / name))
        return model, take(draws, np.arange(11) % len(next(iter(draws.values()))))
    model_name, periods = WITH_REVISIONS[name]
    simulation = gdpstan.simulate(model_name, periods=periods, variant="revisions")
    model = model_on(model_name, simulation.data, **simulation.options | {"volatile": "1992"})
    return model, model.parameters.draw_prior(np.random.default_rng(1), 11)


def everything(model, draws, library):
    """Every result of a smoother that runs in this library, or with None in NumPy."""
    panel = model.panel.extended(3)
    restart = len(panel.values) - 7
    values = panel.observed
    token = library_in_use.set(library)
    try:
        smoother = smoother_of(model, draws, panel, restart)
        assert isinstance(smoother._filter, CompiledFilter) == bool(library)
        rows = smoother.form.rows_for("growth")
        outputs = list(smoother.form.output_rows)
        by_draw = values + np.arange(smoother.form.n_draws)[:, None]
        predictions = list(smoother.one_step(values))
        weights, remaining = smoother.weights(restart + np.arange(2), rows[restart : restart + 2])
        truth, paths = smoother.draw_with_truth(values, np.random.default_rng(1), 3)
        return {
            "surprises": np.hstack([each.surprise for each in predictions]),
            "their covariances": np.hstack([each.covariance.reshape(len(each.surprise), -1) for each in predictions]),
            "filtered states": smoother.filtered(values),
            "filtered means": list(smoother.filtered_means(values).values()),
            "filtered variances": [smoother.filtered_variance(output) for output in outputs],
            "states": smoother.smoothed(values),
            "states for numbers that differ by draw": smoother.smoothed(by_draw),
            "means": list(smoother.smoothed_means(values).values()),
            "variances": list(smoother.smoothed_variances(outputs).values()),
            "weights": weights,
            "remaining variances": remaining,
            "covariances with a sum": smoother.covariances(rows[..., None].copy()),
            "truth": truth,
            "paths": paths,
            "recent paths": smoother.draw_recent(values, np.random.default_rng(1), 3),
        }
    finally:
        library_in_use.reset(token)


def assert_agrees(model, draws, library):
    found = everything(model, draws, library)
    for name, expected in everything(model, draws, None).items():
        assert np.any(expected), name
        np.testing.assert_allclose(found[name], expected, rtol=1e-6, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("name", [*SAVED, *WITH_REVISIONS])
def test_every_result_agrees(library, name):
    assert_agrees(*model_and_draws(name), library)


@pytest.mark.parametrize("width", [2, 4, 8])
@pytest.mark.parametrize("draws", [1, 3, 8, 9])
def test_so_it_does_for_any_number_of_draws_and_on_other_processors(library, width, draws):
    if width > library.width:
        pytest.skip("This processor lacks such wide vectors.")
    model, many = model_and_draws("monthly with revisions")
    assert_agrees(model, take(many, slice(draws)), library._replace(width=width))


def test_a_number_with_no_variance_is_refused(library):
    model, draws = model_and_draws("gdpplus")
    observations = model.observations(draws, model.panel)
    certain = replace(observations, rows=0 * observations.rows)
    with compiled.quickest_smoother(), pytest.raises(np.linalg.LinAlgError):
        Smoother(model.state_space(draws, model.panel.periods), certain).smoothed(model.panel.observed)


def test_a_scenario_is_the_same_without_a_compiler(library, monkeypatch):
    run = gdpstan.load(RELEASED / "monthly")
    last = run.tables["data"].iloc[-1]
    assumption = f"{last['series']}:{pd.Period(last['period']) + 1}:level=1"
    quick = gdpstan.scenario(run, [assumption]).tables
    monkeypatch.setattr(compiled, "smoother_library", lambda: None)
    slow = gdpstan.scenario(run, [assumption]).tables
    assert quick.keys() == slow.keys() and len(slow["contributions"])
    assert not quick["filtered"].equals(slow["filtered"]), "Two ways round differently, so only one can have run."
    for name, table in slow.items():
        pd.testing.assert_frame_equal(quick[name], table, rtol=1e-4, atol=1e-4, obj=name)


def test_a_smoother_that_does_not_compile_is_told_of_and_not_tried_again(monkeypatch, tmp_path, caplog):
    attempts = []

    def refuse(cmdstan):
        attempts.append(cmdstan)
        raise CompileError("It did not compile.")

    monkeypatch.setattr(compiled, "ensure_smoother_library", refuse)
    monkeypatch.setattr("gdpstan.engine.failures.cache_folder", lambda: tmp_path)
    for _ in range(2):
        compiled.compile_smoother()
    assert len(attempts) == 1
    assert "will be slower. It did not compile." in caplog.text


def test_a_missing_or_damaged_library_gives_way_to_numpy(monkeypatch, tmp_path):
    monkeypatch.setattr(compiled, "smoother_library_path", lambda: tmp_path / "smoother.so")
    assert compiled.smoother_library() is None
    (tmp_path / "smoother.so").write_bytes(b"cut off")
    assert compiled.smoother_library() is None
