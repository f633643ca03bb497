"""The monthly model on UK data, and its speed on US data. Usage: python -m benchmarks.monthly [PART]"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

import gdpstan
from benchmarks.measure import US_INDICATORS, command, compile_models, data, show, us_monthly


def uk() -> None:
    """The ONS's monthly GDP is withheld. The quarters are its means, and the sectors are three of its parts."""
    months, quarters = (pd.read_csv(data(f"monthly/uk_{name}_gdp.csv")) for name in ("monthly", "quarterly"))
    months, quarters = months[months["period"] < "2020"], quarters[quarters["period"] < "2020"]
    run = gdpstan.fit("monthly", [quarters, months.drop(columns="gdp")], quiet=True)
    official = 1200 * np.log(months.set_index("period")["gdp"]).diff().dropna()
    ours = run.estimate.set_index("period").reindex(official.index).dropna()
    spline = CubicSpline(3 * quarters.index + 1, np.log(quarters["gdp"]))(months.index)
    official, smooth = official[ours.index], pd.Series(spline, months["period"]).diff()
    row = {
        "months": len(ours),
        "converged": not run.problems,
        "correlation": f"{ours['mean'].corr(official):.3f}",
        "baseline: a spline's": f"{smooth.corr(official):.3f}",
        "inside 50%": official.between(ours["q25"], ours["q75"]).mean(),
        "inside 90%": official.between(ours["q05"], ours["q95"]).mean(),
    }
    show("UK to 2019, against the ONS's monthly growth", [row])


def _row(what: str, folder: Path, *arguments: object) -> dict:
    seconds, megabytes = command(*arguments, "--out", folder)
    run = gdpstan.load(folder)
    found, sampling = run.info["diagnostics"], run.info["timings"]["sampling"]
    row = {"what": what, "months": len(run.estimate), "seconds": seconds, "MB": megabytes}
    if arguments[0] == "update":
        return row
    return row | {
        "ms of sampling a month": 1000 * sampling / len(run.estimate),
        "steps a draw": found["steps_per_draw"],
        "R-hat": f"{found['max_rhat']:.3f}",
        "least ESS": found["min_ess_bulk"],
        "divergences": found["divergences"],
    }


def speed() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch, us = Path(name), ["fit", "monthly", *us_monthly(), "--indicators", US_INDICATORS, "--start=1985Q1"]
        rows = [
            _row("US, 1985 to today", scratch / "today", *us),
            _row("US, as of 2008-11-30", scratch / "2008", *us, "--as-of=2008-11-30"),
            _row(
                "its update to 2008-12-31",
                scratch / "next",
                "update",
                scratch / "2008",
                *us_monthly(),
                "--as-of=2008-12-31",
            ),
        ]
        for months in (240, 480, 960):
            gdpstan.simulate("monthly", periods=months).save(folder := scratch / str(months))
            rows.append(_row("simulated", folder / "run", "fit", "monthly", folder / "data.csv"))
    show("Whole commands, at the defaults", rows)


if __name__ == "__main__":
    compile_models()
    for part in sys.argv[1:] or ["uk", "speed"]:
        {"uk": uk, "speed": speed}[part]()
