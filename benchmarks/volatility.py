"""--stochastic-volatility beside constant variances, on US data. Usage: python -m benchmarks.volatility"""

import tempfile
from pathlib import Path

import gdpstan
from benchmarks.measure import command, compile_models, data, show, us_vintages

_VARIANCES = {"constant": False, "changing": True}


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


if __name__ == "__main__":
    compile_models()
    fits()
