"""Every sampler on every model's real data, from the command line, against HMC."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import gdpstan
from benchmarks.measure import best_seconds, command, compile_models, real_fits, show
from gdpstan.workflow.run import restore


def sweep_ms(run: gdpstan.Run) -> float:
    model = restore(run)[0]
    chain = model.spec.chain(run.details.sampler.name)(model, np.random.default_rng(1))
    for _ in range(100):
        chain.sweep(True)

    def hundred_sweeps() -> None:
        for _ in range(100):
            chain.sweep(False)

    return 10 * best_seconds(hundred_sweeps, 3)


def main(models: list[str]) -> None:
    compile_models()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for model, arguments in real_fits(Path(scratch)).items():
            if models and model not in models:
                continue
            for sampler in ("hmc", "gibbs", "metropolis")[: 3 if model == "gdpplus" else 2]:
                folder = Path(scratch) / f"{model}-{sampler}"
                seconds, megabytes = command("fit", model, *arguments, "--sampler", sampler, "--out", folder)
                run = gdpstan.load(folder)
                found = gdpstan.compare(Path(scratch) / f"{model}-hmc", run)
                cost = found.cost.iloc[1]
                row = {"model": model, "sampler": sampler, "whole s": round(seconds), "MB": round(megabytes)}
                row |= {"sampling s": cost["seconds"], "rhat": run.info["diagnostics"]["max_rhat"]}
                row |= {
                    "least ESS/s": cost["least_ess_per_second"],
                    "median ESS/s": cost["median_ess_per_second"],
                }
                if sampler != "hmc":
                    gaps = found.table[["difference_sd", "difference_mcse"]].abs().max()
                    row |= {"sweep ms": sweep_ms(run), "largest gap": "{:.2f} sd, {:.1f} MCSE".format(*gaps)}
                rows.append(
                    row | {"verdict": ("not mixed" if run.problems else "") if sampler == "hmc" else found.verdict}
                )
                print(rows[-1], file=sys.stderr, flush=True)
    show("Samplers at their defaults", rows)


if __name__ == "__main__":
    main(sys.argv[1:])
