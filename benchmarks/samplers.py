"""Every sampler on every model's real data, against HMC. Usage: python -m benchmarks.samplers [MODEL|SAMPLER ...]"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import gdpstan
from benchmarks.measure import compile_models, cost_of, real_fits, show
from gdpstan.models import MODELS
from gdpstan.workflow.comparing import Comparison

OTHER_SAMPLERS = ("laplace", "gibbs", "metropolis")
_VARIANTS_WITH_GIBBS = {"monthly": ["--variant=basic"], "solera": ["--variant=paper"]}


def fit_row(model: str, arguments: list[str], sampler: str, scratch: Path) -> dict[str, object]:
    """HMC's fit of the model must be in `scratch` before any other's."""
    folder = scratch / f"{model}-{sampler}"
    cost = cost_of("fit", model, *arguments, "--sampler", sampler, "--out", folder)
    run = gdpstan.load(folder)
    found = run.details.diagnostics
    row: dict[str, object] = {
        "model": model,
        "sampler": sampler,
        "processor seconds": cost.processor_seconds,
        "seconds sampling": run.details.timings.sampling,
        "MB": round(cost.megabytes),
        "least ESS": found.min_ess_bulk,
        "approximation error": found.approximation_error,
        "diagnostics": "failed" if run.problems else "passed",
    }
    if sampler == "hmc":
        return row
    exact = gdpstan.load(scratch / f"{model}-hmc")
    gaps = (run.estimate["mean"] - exact.estimate["mean"]) / exact.estimate["sd"]
    row["growth: RMS gap in sds"] = np.sqrt((gaps**2).mean())
    row["ratio of sds"] = (run.estimate["sd"] / exact.estimate["sd"]).mean()
    if sampler != "laplace":  # An approximation is known to differ, so only the size of its gap is of interest.
        comparison = gdpstan.compare(exact, run)
        assert isinstance(comparison, Comparison)
        row["verdict"] = comparison.verdict
    return row


def main(chosen: list[str]) -> None:
    compile_models()
    models = [name for name in chosen if name in MODELS] or list(MODELS)
    samplers = [name for name in chosen if name in OTHER_SAMPLERS] or OTHER_SAMPLERS
    rows = []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for model in models:
            arguments = real_fits(scratch)[model] + _VARIANTS_WITH_GIBBS.get(model, [])
            offered = ["laplace", *MODELS[model].samplers]
            for sampler in ["hmc", *(sampler for sampler in samplers if sampler in offered)]:
                rows.append(fit_row(model, arguments, sampler, scratch))
                print(rows[-1], file=sys.stderr, flush=True)
    show("Samplers at their defaults", rows)


if __name__ == "__main__":
    main(sys.argv[1:])
