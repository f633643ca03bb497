"""The files of each kind of output folder, and how to recognise a folder from before there were manifests.

The patterns describe what the first release wrote, so they do not follow later changes.
"""

import base64
import csv
import hashlib
import json
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median_low

from gdpstan.machine.files import sha256
from gdpstan.machine.manifest import Manifest, is_plain_file


@dataclass(frozen=True)
class Layout:
    """Each file has a pattern for the first line of a table, or for the start of any other file."""

    always: dict[str, str]
    sometimes: dict[str, str]
    figures: str = ""
    later_files: str = ""  # Added since the first release, so they need no pattern.

    @property
    def names(self) -> list[str]:
        figures = [f"figures/{name}.png" for name in self.figures.split()]
        return [*self.always, *self.sometimes, *self.later_files.split(), *figures]


_WRITING_SECONDS = 600  # A folder's files were written together, so one that is much newer was edited.
_BANDS = "mean,sd,q05,q25,q50,q75,q95"
_SIMULATED = r"# Simulated by gdpstan for [a-z-]+\. Not real data\."
_REPORT = {"report.html": r"(?s)<!doctype html>\n.*? · gdpstan</title>.*</html>\Z"}
_RUN_TABLES = {
    "changes": "period,before,after,change",
    "contributions": "period,series,of,kind,expected,value,contribution",
    "convex_combination": "series,weight",
    "error_correlations": "series,other,correlation",
    "forecast": f"period,{_BANDS},p_negative,p_negative_twice",
    "gain_draws": ".+",
    "gains": f"sample,series,{_BANDS}",
    "measured_growth": "series,period,value",
    "negative_growth": "period,p_negative,p_negative_twice",
    "news_shares": f"series,part,{_BANDS}",
    "next_releases": f"series,period,published,{_BANDS},revision",
    "prior_draws": ".+",
    "prior_influence": "parameter,prior_median,posterior_median,prior_weight,decided_by",
    "release_errors": f"series,quantity,{_BANDS}",
    "revision_split": "series,period,news,noise,revision",
    "rmse": "month,rmse",
    "sectors": f"series,quantity,period,{_BANDS}",
    "uncertainty_sources": "quantity,source,period,share",
    "version_dynamics": f"version,quantity,{_BANDS}",
    "versions": f"version,quantity,period,{_BANDS}",
    "weights": "month,series,earlier,same,later",
}
_BLOCK = f"period,{_BANDS},kind,vintage,refit,mixed.*"

RUN = Layout(
    {"run.json": r'\{\n  "format": 1,\n  "model": "[a-z-]+",\n  "title": ', "estimate.csv": f"period,{_BANDS}"},
    {
        "filtered.csv": f"period,{_BANDS}",
        "level.csv": f"period,{_BANDS}",
        "parameters.csv": f"parameter,{_BANDS},rhat,ess_bulk,ess_tail",
        "data.csv": "series,period,(version,)?value",
        "draws.npz": r"(?s)PK.*parameters\.npy",
        "stan_data.json": r'\{.*"use_priors": 1',
    }
    | {f"tables/{name}.csv": header for name, header in _RUN_TABLES.items()}
    | _REPORT,
    "growth recent_growth level changes gains weights rmse priors traces revision_split news_shares version_levels "
    "version_growth version_dynamics release_errors error_correlations sector_levels sector_growth uncertainty_sources "
    "one_step_errors checks prior_path volatility nowcast quarters",
    "tables/checks.csv tables/one_step_errors.csv tables/prior_sensitivity.csv tables/prior_groups.csv "
    "tables/prior_path.csv tables/volatility.csv tables/quarters.csv tables/negative_quarters.csv "
    "tables/forecast_quarters.csv tables/years.csv tables/recession.csv tables/official_figures.csv",
)
BACKTEST = Layout(
    {"backtest.json": r'(?s)\{\n  "options": \{.*\n  "sampling": \{.*\n  "blocks": \['},
    dict.fromkeys(("estimates.csv", "filtered.csv", "forecasts.csv"), f"vintage,refit,period,{_BANDS}")
    | {
        "triangle.csv": r"period(,\d{4}[^,]*)+",
        "measured.csv": "series,period,vintage,value",
        "later_revisions.csv": "estimate,period,revision",
        "revision_sizes.csv": "estimate,periods,mean,mean_abs,rms",
        "coverage.csv": "prediction,cases,inside_50,inside_90",
    }
    | _REPORT,
    "real_time one_period later_revisions nowcasts",
    "quarters.csv nowcasts.csv nowcast_errors.csv",
)
COMPARISON = Layout(
    {
        "comparison.csv": "kind,name,mean_a,mean_b,difference_sd,difference_mcse,sd_ratio,spread_mcse,differs",
        "cost.csv": "run,sampler,seconds,least_ess_per_second,median_ess_per_second",
    },
    _REPORT,
    "paths densities autocorrelations log_scores",
    "log_scores.csv log_score_difference.csv",
)
REVISIONS = Layout(
    {
        "revision_statistics.csv": "earlier,later,n,mean,mean_se,mean_p,.*,noise_p",
        "revision_correlations.csv": "earlier,later(,correlation,low,high)?",
        "releases.csv": "series,period,value",
    },
    _REPORT,
    "releases",
)
SIMULATION = Layout(
    dict.fromkeys(("data.csv", "truth.csv", "parameters.csv"), _SIMULATED),
    dict.fromkeys(("weights.csv", "calendar.toml"), _SIMULATED),
)
REPLICATION = Layout(
    {"claims.csv": "source,item,quantity,paper,ours,.*verdict", "claims.md": r"Of \d+ comparisons, \d+ agree"}, _REPORT
)
# A PNG with a palette, about 900 pixels wide.
PICTURE = Layout({"data.png": r"(?s).PNG\n\x1a\n\0\0\0\nIHDR\0\0\x03..{3,4}\x08\x03\0\0\0.{3,8}PLTE"}, {})
_LAYOUTS = (RUN, BACKTEST, COMPARISON, REVISIONS, SIMULATION, REPLICATION, PICTURE)


def recognise(folder: Path) -> Manifest | None:
    """The manifest that a folder of the first release would have had. An altered file is listed without a hash."""
    for layout in _LAYOUTS:
        if all(_matches(folder, name, pattern) for name, pattern in layout.always.items()):
            patterns = layout.always | layout.sometimes
            times = {name: (folder / name).stat().st_mtime for name in patterns if (folder / name).exists()}
            newer = [name for name, time in times.items() if time > median_low(times.values()) + _WRITING_SECONDS]
            files = {
                name: sha256(folder / name) if name not in newer and _matches(folder, name, pattern) else ""
                for name, pattern in (patterns | (_blocks(folder) if layout is BACKTEST else {})).items()
                if (folder / name).exists()
            }
            return Manifest(files | (_figures(folder) if files.get("report.html") else {}))
    return None


def _matches(folder: Path, name: str, pattern: str) -> bool:
    if not is_plain_file(folder, name):
        return False
    text = (folder / name).read_text(encoding="utf-8", errors="replace")
    if not name.endswith(".csv"):
        return re.match(pattern, text) is not None
    lines = text.splitlines(keepends=True)
    if not text.endswith("\n") or not re.fullmatch(pattern, lines[0][:-1]):
        return False
    with suppress(csv.Error):
        return len({len(row) for row in csv.reader(lines[pattern == _SIMULATED :])}) == 1
    return False


def _blocks(folder: Path) -> dict[str, str]:
    with suppress(ValueError, KeyError, TypeError, IndexError):
        groups = json.loads((folder / "backtest.json").read_text())["blocks"]
        return {f"blocks/{group[0]}.csv": _BLOCK for group in groups}
    return {}


def _figures(folder: Path) -> dict[str, str]:
    """The report holds a copy of each."""
    page = (folder / "report.html").read_text(encoding="utf-8", errors="replace")
    images = re.findall(r'<img alt="Chart: ([\w ]+)" src="data:image/png;base64,([A-Za-z0-9+/]+)=*">', page)
    return {
        f"figures/{name.replace(' ', '_')}.png": hashlib.sha256(base64.b64decode(f"{text}==")).hexdigest()
        for name, text in images
    }
