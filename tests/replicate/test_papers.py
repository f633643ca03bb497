"""A reduced version of each replication, and the rule that judges them."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gdpstan.replicate.claims import judged

FIGURES = Path(__file__).parent.parent / "figures"


@pytest.mark.parametrize("paper", ["historical-accounts", "gdpplus", "news-noise", "solera"])
def test_quick_replication(cli, real, paper):
    status, output, _ = cli("replicate", paper, "--data", real, "--quick", "--out", "out")
    assert status == 0 and "quick trial" in output
    claims = pd.read_csv(f"out/{paper}/claims.csv")
    assert np.isfinite(claims.query("verdict != 'not reproduced'")["ours"]).all()
    assert (claims["verdict"] == "agrees").sum() >= 5
    assert {file.name for file in Path(f"out/{paper}/figures").iterdir()} == {
        file.name for file in (FIGURES / paper).iterdir()
    }


def test_missing_data_are_named_and_finished_fits_reused(cli, real, caplog):
    status, _, messages = cli("replicate", "all", "--data", "empty")
    assert status == 2 and "us/gdp_vintages: run `gdpstan data fetch`" in messages

    Path("some/history").mkdir(parents=True)
    Path("some/history/england_1270_1700.csv").symlink_to(real / "history/england_1270_1700.csv")
    with caplog.at_level(logging.INFO):
        first, second = (cli("replicate", "historical-accounts", "--data", "some", "--quick") for _ in range(2))
    assert "can rebuild: England." in first[2] and "gdpplus_2020-02-27: the Philadelphia Fed's" in first[2]
    assert "fitting england" in first[2] and "fitting" not in second[2]
    assert first[:2] == second[:2]


@pytest.mark.parametrize(
    ("paper", "ours", "verdict"),
    [
        (10, 10.9, "agrees"),
        (10, 11.1, "differs"),
        (0, 0.04, "agrees"),
        (90, np.arange(101), "agrees"),
        (96, np.arange(101), "differs"),
    ],
)
def test_the_rule(paper, ours, verdict):
    assert judged("", "", "", paper, ours).verdict == verdict
