"""--stochastic-volatility beside constant variances, on US data. Usage: python -m benchmarks.volatility [PART]"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logsumexp

import gdpstan
from benchmarks.measure import command, compile_models, data, show, us_vintages
from benchmarks.us_real_time import backtest_runs, published_growth
from gdpstan.analysis.moment_tests import Moments
from gdpstan.data.panel import Panel
from gdpstan.data.periods import QUARTERLY, parse_period
from gdpstan.workflow.run import restore

_VARIANCES = {"constant": False, "changing": True}
_DAYS = [f"{month}-15" for month in pd.period_range("2005-01", "2019-12", freq="M")[::3]]
_REFIT_EVERY = 4


def _fit_row(arguments: list[str], is_changing: bool, folder: Path) -> dict:
    seconds, megabytes = command("fit", *arguments, *["--stochastic-volatility"] * is_changing, "--out", folder)
    run = gdpstan.load(folder)
    found, checks = run.info["diagnostics"], run.tables["checks"].query("flagged")["check"]
    return {
        "seconds": seconds,
        "MB": megabytes,
        "R-hat": f"{found['max_rhat']:.3f}",
        "least ESS": found["min_ess_bulk"],
        "divergences": found["divergences"],
        "2020Q2": run.estimate.set_index("period")["q50"].get("2020Q2"),
        "flags": ", ".join(checks.unique()) or "none",
    }


def fits() -> None:
    fred = [data("us/GDPC1.csv"), data("us/A261RX1Q020SBEA.csv"), "--start=1960Q1"]
    cases = {
        "gdpplus, 1960 to 2019": ["gdpplus", *fred, "--end=2019Q4"],
        "gdpplus, 1960 to today": ["gdpplus", *fred],
        "news-noise, 2002Q4 to today": ["news-noise", *us_vintages(), "--start=2002Q4"],
    }
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for case, arguments in cases.items():
            pair = {name: _fit_row(arguments, flag, Path(scratch, case, name)) for name, flag in _VARIANCES.items()}
            for name, row in pair.items():
                rows.append(
                    {"fit": case, "variances": name, "ratio": row["seconds"] / pair["constant"]["seconds"]} | row
                )
    show("Whole commands, at the defaults", rows)


def log_score(run: gdpstan.Run, series: str, period: str, outcome: float) -> float:
    """The predictive log density of one more number: its likelihood ratio, averaged over the draws."""
    (model, draws), when = restore(run), parse_period(period, QUARTERLY, "period")
    before = model.panel
    longer = before.spanning(before.first, max(when, before.periods[-1]))
    after = replace(longer, values=longer.values.copy())
    after.values[when - after.first, after.names.index(series)] = outcome

    def log_likelihood(panel: Panel) -> np.ndarray:
        return np.concatenate([one.log_likelihood(panel.observed) for one in model.smoothers(draws, panel)])

    ratios = log_likelihood(after) - log_likelihood(before)
    return float(logsumexp(ratios) - np.log(len(ratios)))


def _predictions(is_changing: bool) -> pd.DataFrame:
    """Each number's last prediction before it was published, beside its first release."""
    firsts, rows = {name: published_growth(name).bfill(axis=1).iloc[:, 0] for name in ("gdp", "gdi")}, []
    options = {"start": "1960Q1", "stochastic_volatility": is_changing}
    for _, run in backtest_runs("gdpplus", us_vintages(), _DAYS, _REFIT_EVERY, **options):
        for row in run.tables["next_releases"].query("published.isna()").to_dict("records"):
            outcome = firsts[row["series"]][row["period"]]
            score = log_score(run, row["series"], row["period"], outcome)
            rows.append(row | {"outcome": outcome, "score": score, "failed": bool(run.problems)})
    return pd.DataFrame(rows).drop_duplicates(["series", "period"], keep="last").set_index(["period", "series"])


def backtest() -> None:
    found = {name: _predictions(flag).sort_index() for name, flag in _VARIANCES.items()}
    rows = [
        {
            "quarters": span,
            "variances": name,
            "numbers": len(own),
            "inside 50%": own["outcome"].between(own["q25"], own["q75"]).mean(),
            "inside 90%": own["outcome"].between(own["q05"], own["q95"]).mean(),
            "mean log score": f"{own['score'].mean():.3f}",
            "from failed fits": own["failed"].sum(),
        }
        for span, first in (("all", "2004"), ("from 2014", "2014"))
        for name, whole in found.items()
        for own in [whole.loc[first:]]
    ]
    show("GDPplus from 1960: numbers not yet published, on every third vintage from 2005 to 2019", rows)
    gains = (found["changing"]["score"] - found["constant"]["score"]).groupby("period").mean().to_numpy()
    error = Moments(gains, np.arange(len(gains))).mean()[1]
    print(f"\nChanging less constant: {gains.mean():+.3f} a number, with standard error {error:.3f}.")


if __name__ == "__main__":
    compile_models()
    for part in sys.argv[1:] or ["fits", "backtest"]:
        {"fits": fits, "backtest": backtest}[part]()
