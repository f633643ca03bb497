"""`fit gdpplus` on FRED's files at the defaults, beside the first release: the time, and the same posterior."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import gdpstan
from benchmarks.measure import FIRST_RELEASE, ROOT, command, data, first_release, show

SEEDS = (1, 2, 3, 4, 5)


def fit(code: Path, seed: int, folder: Path) -> tuple[dict, pd.DataFrame]:
    """One whole command's figures, and its parameters."""
    files = data("us/GDPC1.csv"), data("us/A261RX1Q020SBEA.csv")
    seconds, memory = command(
        "fit", "gdpplus", *files, "--start", "1960Q1", "--end", "2019Q4", "--seed", seed, "--out", folder, code=code
    )
    run = gdpstan.load(folder)
    diagnostics = run.info["diagnostics"]
    figures = {
        "seconds": seconds,
        "seconds sampling": run.info["timings"]["sampling"],
        "MB": memory,
        "steps per draw": diagnostics["steps_per_draw"],
        "ess, least": diagnostics["min_ess_bulk"],
        "divergences": diagnostics["divergences"],
    }
    return figures, run.parameters


def time_rows(figures: pd.DataFrame) -> list[dict]:
    by_code = figures.groupby("code", sort=False)
    table = by_code.median().assign(divergences=by_code["divergences"].sum())
    return table.assign(ratio=table["seconds"] / table["seconds"][FIRST_RELEASE]).reset_index().to_dict("records")


def posterior_rows(parameters: pd.DataFrame) -> list[dict]:
    pooled = parameters.assign(error=parameters["sd"] ** 2 / parameters["ess_bulk"] / len(SEEDS))
    pooled = pooled.groupby(["code", "parameter"], sort=False).mean()
    then, now = pooled.loc[FIRST_RELEASE], pooled.loc["now"]
    table = {
        f"{statistic}, {when}": posterior[statistic]
        for statistic in ("mean", "sd")
        for when, posterior in ((FIRST_RELEASE, then), ("now", now))
    }
    table["gap in Monte Carlo errors"] = (now["mean"] - then["mean"]) / np.sqrt(now["error"] + then["error"])
    return pd.DataFrame(table).reset_index().to_dict("records")


def main() -> None:
    figures, parameters = [], []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        codes = {FIRST_RELEASE: first_release(scratch), "now": ROOT}
        for label, code in codes.items():  # Compile Stan and Python before the clock starts.
            command("fit", "gdpplus", "--draws", 20, "--warmup", 20, "--out", scratch / f"{label}-first", code=code)
        for seed in SEEDS:
            for label, code in codes.items():
                own_figures, own_parameters = fit(code, seed, scratch / f"{label}-{seed}")
                figures.append({"code": label} | own_figures)
                parameters.append(own_parameters.assign(code=label))
    title = f"fit gdpplus, US 1960 to 2019: medians over {len(SEEDS)} seeds, and all their divergences"
    show(title, time_rows(pd.DataFrame(figures)))
    show("The posterior, over all seeds", posterior_rows(pd.concat(parameters)))


if __name__ == "__main__":
    main()
