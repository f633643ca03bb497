"""Solera's US fit at the defaults, as a whole command, beside the first release's."""

import json
import tempfile
from pathlib import Path

from benchmarks.measure import FIRST_RELEASE, ROOT, command, first_release, real_fits, show

_FEW_DRAWS = ("--chains", 1, "--warmup", 1, "--draws", 4)


def timed_fit(code: Path, scratch: Path) -> dict:
    out = scratch / f"run-{code.name}"
    command("fit", "solera", *_FEW_DRAWS, "--out", f"{out}-example", code=code)  # So that no compiling is timed.
    seconds, megabytes = command("fit", "solera", *real_fits(scratch)["solera"], "--out", out, code=code)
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
        codes = {FIRST_RELEASE: first_release(scratch), "this": ROOT}
        rows: list[dict] = [{"code": name} | timed_fit(code, scratch) for name, code in codes.items()]
    show("US, 1984Q1 to 2023Q1", [row | {"share of the time": row["seconds"] / rows[0]["seconds"]} for row in rows])


if __name__ == "__main__":
    main()
