"""Timing a command, the real data's commands, and printing results as Markdown."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import psutil

from gdpstan.engine.build import ensure_density_program, ensure_executable
from gdpstan.models.contract import Model
from gdpstan.replicate.historical_accounts import ENGLISH_SHARES
from gdpstan.report.tables import rounded
from gdpstan.workflow.sampling import Posterior, Sampling, all_programs, draw_posterior

ROOT = Path(__file__).parent.parent
RELEASE = "581933d"  # The baseline for speed.
US_INDICATORS = "PAYEMS,INDPRO,W875RX1,CMRMTSPLx,DPCERA3M086SBEA"
TWELVE_INDICATORS = f"{US_INDICATORS},RETAILx,HOUST,CLAIMSx,UNRATE,AWHMAN,AMDMNOx,BUSINVx"


def data(name: str) -> str:
    if "GDPSTAN_DATA" not in os.environ:
        sys.exit("Set GDPSTAN_DATA to the folder of real data; docs/replications.md describes it.")
    return str(Path(os.environ["GDPSTAN_DATA"]).resolve() / name)


def us_vintages() -> list[str]:
    return [f"gdp={data('us/gdp_vintages.csv')}", f"gdi={data('us/gdi_vintages.csv')}"]


def us_monthly() -> list[str]:
    return [*us_vintages(), data("monthly/us_indicator_vintages.csv")]


def real_fits(scratch: Path) -> dict[str, list[str]]:
    """Each model's arguments for its paper's data, or for the US's."""
    pd.DataFrame(ENGLISH_SHARES).to_csv(scratch / "shares.csv", index=False)
    return {
        "gdpplus": [data("us/growth_1960_2011.csv"), "--measures", "gdp,gdi", "--priors", "paper"],
        "news-noise": [*us_vintages(), "--start", "2002Q4", "--end", "2017Q1"],
        "solera": [*us_vintages(), "--start", "1984Q1", "--end", "2023Q1", "--as-of", "2023-07"],
        "components": [data("history/england_1270_1700.csv"), "--weights", str(scratch / "shares.csv")],
        "monthly": [*us_monthly(), "--indicators", US_INDICATORS, "--start", "1985Q1", "--as-of", "2008-11-30"],
    }


def compile_models() -> None:
    for program in all_programs():
        ensure_density_program(ensure_executable(program))


def checkout(commit: str, scratch: Path) -> Path:
    """An earlier release's code, from git's history, as a baseline."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    folder = scratch / commit
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def _memory_of(pid: int) -> int:
    """The bytes that a process and all that it started have now, or 0 if one of them has just ended."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        sizes = [member.memory_full_info() for member in [process, *process.children(recursive=True)]]
        return sum(getattr(size, "pss", size.rss) for size in sizes)
    return 0


def command(
    *arguments: object, code: Path = ROOT, interval: float | None = 0.3, **environment: str
) -> tuple[float, float]:
    """Seconds, and the peak in MB of all its processes together, with shared pages counted once.

    Memory is measured every `interval` seconds. A shorter one misses fewer peaks, but slows the command, and most if
    that fills every core. With None it is not measured.
    """
    start = time.perf_counter()
    peak = 0
    status = None
    with tempfile.TemporaryFile("w+") as messages:
        line = [sys.executable, "-P", "-m", "gdpstan", *map(str, arguments)]
        variables = os.environ | environment | {"PYTHONPATH": str(code)}
        process = subprocess.Popen(line, env=variables, stdout=subprocess.DEVNULL, stderr=messages)
        while status is None:
            if interval is not None:
                peak = max(peak, _memory_of(process.pid))
            with suppress(subprocess.TimeoutExpired):
                status = process.wait(interval)
        if status not in (0, 3):
            messages.seek(0)
            sys.exit(messages.read())
    return time.perf_counter() - start, peak / 2**20


@dataclass(frozen=True)
class Cost:
    seconds: float
    processor_seconds: float  # Of all its processes. Unlike the clock, it hardly depends on what else is running.
    megabytes: float


def cost_of(*arguments: object, code: Path = ROOT, interval: float | None = 0.3, **environment: str) -> Cost:
    """That of a whole command."""
    before = os.times()
    seconds, megabytes = command(*arguments, code=code, interval=interval, **environment)
    after = os.times()
    children = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(seconds, children, megabytes)


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def short_posterior(model: Model, sampling: Sampling, seed: int) -> Posterior:
    """The fit that benchmarks repeat on hundreds of small simulated data sets."""
    stan = model.stan_input()
    if stan.tuning.metric == "pilot":  # On so small a model the rounds would cost more than the chain.
        without_pilot = replace(stan, tuning=replace(stan.tuning, metric="diag_e"))
        model = copy(model)
        vars(model)["stan_input"] = lambda: without_pilot
    return draw_posterior(model, replace(sampling, seed=seed))


def show(title: str, rows: list[dict]) -> None:
    cells = rounded(pd.DataFrame(rows))
    lines: list[list[str]] = [list(cells.columns), ["---"] * cells.shape[1], *cells.to_numpy().tolist()]
    print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)
