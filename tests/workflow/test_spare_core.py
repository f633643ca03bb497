"""Work that goes to a second core gives what it would on one. The data are simulated."""

import multiprocessing
import os
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gdpstan
from gdpstan.errors import InputError
from gdpstan.machine import processes
from gdpstan.workflow import reading

RELEASED = Path(__file__).parents[1] / "released/dccd355"


@pytest.fixture
def use_cores(monkeypatch):
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    monkeypatch.setattr(reading, "_LARGE_BYTES", 0)
    return lambda count: monkeypatch.setattr(processes, "cores", lambda: count)


def test_an_update_is_the_same_on_one_core_and_on_two(use_cores, tmp_path):
    run = gdpstan.load(RELEASED / "gdpplus")
    newer = run.tables["data"].pivot(index="period", columns="series", values="value")
    newer.loc[str(pd.Period(newer.index[-1]) + 1)] = 1.0
    np.exp(newer.cumsum() / 400).to_csv(tmp_path / "newer.csv")
    saved = []
    for count in (1, 2):
        use_cores(count)
        gdpstan.update(run, tmp_path / "newer.csv").save(tmp_path / str(count), report=False)
        saved.append(gdpstan.load(tmp_path / str(count)).tables)
    assert len(saved[0]["contributions"]) and saved[0].keys() == saved[1].keys()
    for name, table in saved[0].items():
        pd.testing.assert_frame_equal(table, saved[1][name])


def test_a_refusal_on_the_spare_core_reaches_the_caller(use_cores, tmp_path):
    use_cores(2)
    missing = tmp_path / "missing.csv"
    with (
        pytest.raises(InputError) as refusal,
        reading.reading_on_spare_core(partial(gdpstan.read, missing), missing) as wait,
    ):
        wait()
    assert refusal.value.code == "source-file-missing"


@pytest.mark.parametrize("sampler", ["laplace", "hmc"])
def test_a_fit_is_the_same_on_one_core_and_on_three(use_cores, sampler):
    """Laplace's curvature and the pilot's chains are shared among as many processes."""
    simulation = gdpstan.simulate("monthly", periods=72)
    settings = {"sampler": sampler, "chains": 3, "draws": 20, "quiet": True, **simulation.options}
    runs = []
    for count in (1, 3):
        use_cores(count)
        runs.append(gdpstan.fit("monthly", simulation.data, **settings, **{"warmup": 20} if sampler == "hmc" else {}))
    assert runs[0].tables.keys() == runs[1].tables.keys()
    for name, table in runs[0].tables.items():
        pd.testing.assert_frame_equal(table, runs[1].tables[name], check_exact=True, obj=name)


def test_chores_fill_a_wait_and_stop_when_it_ends(use_cores, tmp_path):
    use_cores(2)
    done = []

    def job():
        deadline = time.monotonic() + 60
        while not (tmp_path / "go").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return os.getpid()

    def let_it_finish():
        (tmp_path / "go").touch()
        (worker,) = multiprocessing.active_children()
        worker.join()
        done.append("second")

    chores = [lambda: 1 / 0, let_it_finish, lambda: done.append("third")]
    with processes.while_waiting(*chores), processes.in_background(job) as wait:
        assert wait() != os.getpid()
    assert done == ["second"]
