"""Solera's two forms on the paper's US sample, and its default form on other countries' vintages, as whole commands."""

import tempfile
from pathlib import Path

import gdpstan
from benchmarks.measure import cost_of, data, real_fits, show
from gdpstan.engine.build import Program, ensure_density_program, ensure_executable
from gdpstan.models.solera import SPEC


def timed_fit(arguments: list[str], out: Path) -> dict[str, object]:
    cost = cost_of("fit", "solera", *arguments, "--out", out)
    run = gdpstan.load(out)
    diagnostics = run.details.diagnostics
    checks = run.tables["checks"]
    return {
        "processor seconds": cost.processor_seconds,
        "MB": cost.megabytes,
        "R-hat": f"{diagnostics.max_rhat:.3f}",
        "least ESS": diagnostics.min_ess_bulk,
        "divergences": diagnostics.divergences,
        "checks failed": f"{checks['flagged'].sum()} of {len(checks)}",
    }


def main() -> None:
    for name in SPEC.programs:  # So that no compiling is timed.
        ensure_density_program(ensure_executable(Program(name, kernel=True)))
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        us = real_fits(scratch)["solera"]
        fits = {
            "US, paper": [*us, "--variant=paper"],
            "US, revisions": us,
            "UK": [data("world/uk_gdp_vintages.csv.gz")],
            "Switzerland": [data("world/switzerland_gdp_vintages.csv.gz")],
        }
        show("Solera", [{"fit": name} | timed_fit(arguments, scratch / name) for name, arguments in fits.items()])


if __name__ == "__main__":
    main()
