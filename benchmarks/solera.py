"""Solera's US fit at the defaults, as a whole command, beside the first release's; and on all six versions."""

import json
import tempfile
from pathlib import Path

from benchmarks.measure import FIRST_RELEASE, ROOT, command, first_release, real_fits, show, us_vintages

_FEW_DRAWS = ("--chains", 1, "--warmup", 1, "--draws", 4)


def timed_fit(code: Path, arguments: list[str], out: Path) -> dict:
    command("fit", "solera", *_FEW_DRAWS, "--out", f"{out}-example", code=code)  # So that no compiling is timed.
    seconds, megabytes = command("fit", "solera", *arguments, "--out", out, code=code)
    info = json.loads((out / "run.json").read_text())
    found = info["diagnostics"]
    return {
        "seconds": seconds,
        "sampling": info["timings"]["sampling"],
        "MB": megabytes,
        "R-hat": f"{found['max_rhat']:.4f}",
        "least bulk ESS": found["min_ess_bulk"],
        "divergences": found["divergences"],
        "steps a draw": found["steps_per_draw"],
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        paper = real_fits(scratch)["solera"]
        cases = {
            f"{FIRST_RELEASE}, to 2023Q1": (first_release(scratch), paper),
            "now, to 2023Q1": (ROOT, paper),
            "now, all six versions": (ROOT, [*us_vintages(), "--start", "1984Q1"]),
        }
        rows: list[dict] = [{"fit": name} | timed_fit(*case, scratch / name) for name, case in cases.items()]
    show("US from 1984Q1", [row | {"share of the time": row["seconds"] / rows[0]["seconds"]} for row in rows])


if __name__ == "__main__":
    main()
