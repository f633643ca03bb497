"""The rule that judges every comparison, and what a failed fit may not support."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gdpstan.replicate import pages
from gdpstan.replicate.claims import AGREES, DIFFERS, RULE, UNCERTAIN, Findings, judge_number, judge_words
from gdpstan.replicate.fits import Fit
from gdpstan.replicate.series import compounded, known_at, log_growth


def interval(low, value, high):
    return pd.Series({"q05": low, "q50": value, "q95": high})


@pytest.mark.parametrize(
    ("paper", "ours", "verdict"),
    [
        (10, 10.9, AGREES),
        (10, 11.1, DIFFERS),
        (0.04, 0.009, DIFFERS),  # A small gap, but only because the numbers are small.
        (0, 0.004, AGREES),
        (10, interval(8, 10.5, 12), AGREES),
        (10, interval(10.2, 10.5, 11), DIFFERS),
        (10, interval(9, 12, 14), UNCERTAIN),
        (10, interval(4, 10, 16), UNCERTAIN),
        (90, np.arange(101), UNCERTAIN),
        (96, np.arange(101), DIFFERS),
        (1, np.nan, "not reproduced"),
    ],
)
def test_numbers(paper, ours, verdict):
    assert judge_number(paper, ours)[0] == verdict


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [
        (0.6, AGREES),
        (0.5, DIFFERS),
        (interval(0.6, 0.7, 0.8), AGREES),
        (interval(0.4, 0.7, 0.8), UNCERTAIN),
        (interval(0.1, 0.2, 0.4), DIFFERS),
    ],
)
def test_words(ours, verdict):
    assert judge_words(ours, above=0.5) == (verdict, "above 0.5")


def test_the_manual_states_the_rule():
    manual = " ".join((Path(__file__).parents[2] / "docs/replications.md").read_text().split())
    assert all(sentence in manual for sentence in RULE)


def test_nothing_rests_on_a_failed_fit(tmp_path):
    good, bad, found = Fit("good", "flat", []), Fit("bad", "flat", ["R-hat"]), Findings(is_trial=False)
    table = found.table("Table 1")
    table.compare("sound", "", 2.54, 2.51, good)
    table.compare("unsound", "", 2.54, 2.55, [good, bad])
    table.in_words("in words", "", "positive", 2.55, bad, above=0)
    table.note("It is 2.55.", bad)
    found.figure("path", "The path", "a plot", bad)
    found.table("Other priors", counted=False).compare("extra", "", 1, 1.0, good)
    pages.write_pages("Title", "Citation.", found, [], tmp_path)

    claims = pd.read_csv(tmp_path / "claims.csv").set_index("item")
    assert claims["verdict"].tolist() == [AGREES, "no verdict", "no verdict", AGREES]
    assert claims.loc["in words", ["paper", "threshold", "fits"]].tolist() == ["positive", "above 0", "bad"]
    assert not any("2.55" in (tmp_path / name).read_text() for name in ("claims.csv", "claims.md", "report.html"))
    assert not list(tmp_path.glob("figures/*"))
    assert "agrees 1, differs 0, too uncertain to tell 0, no verdict 2" in (tmp_path / "claims.md").read_text()


def test_a_vintage_knows_no_later_release():
    releases = pd.DataFrame({"2019-06-27": [1.0], "2019-07-26": [2.0]}, ["2019Q1"])
    known = known_at(releases, ["2019-06", "2019-07", "2019-08"])
    assert known.loc["2019Q1"].to_dict() == {"2019-07": 1.0, "2019-08": 2.0}


def test_log_rates_are_converted_to_compounded_ones():
    assert compounded(log_growth(pd.DataFrame([100, 90]))).iloc[1, 0] == pytest.approx(100 * (0.9**4 - 1))
