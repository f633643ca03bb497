"""GDPplus with its states integrated out, against the same model with them as parameters."""

import time
from pathlib import Path

import numpy as np

import gdpstan
from benchmarks.measure import data, show
from gdpstan.analysis.diagnostics import mixing
from gdpstan.engine import runner
from gdpstan.engine.build import Program, ensure_executable
from gdpstan.models.gdpplus.model import GdpPlus
from gdpstan.models.gdpplus.options import GdpPlusOptions

SEEDS = (1, 2, 3, 4, 5)


def main() -> None:
    options = GdpPlusOptions(measures="gdp,gdi", priors="paper")
    model = GdpPlus.from_data(gdpstan.read(data("us/growth_1960_2011.csv")), options, [])
    latent = {"T": len(model.panel.values), "y": model.panel.values}
    cases = {
        "latent states": (
            Program("latent_block", root=Path(__file__).parent),
            latent,
            ["variances", "covariance"],
            (0.8, "diag_e"),
        ),
        "gdpstan": (
            Program("gdpplus"),
            model.stan_data(),
            ["omega"],
            (model.tuning.adapt_delta, model.tuning.metric),
        ),
    }
    rows = []
    for name, (program, stan_data, variables, tuning) in cases.items():
        executable, seconds, least, divergences = ensure_executable(program), [], [], 0
        for seed in SEEDS:
            start, settings = (
                time.perf_counter(),
                runner.Settings(4, 1000, 1000, seed, *tuning, show_progress=False),
            )
            samples = runner.sample(executable, stan_data, ["mu", "rho", *variables], settings, None)
            seconds.append(time.perf_counter() - start)
            draws, divergences = samples.draws, divergences + samples.statistics["divergences"]
            parameters = np.concatenate([values.reshape(4, 1000, -1) for values in draws.values()], axis=2)
            least.append(mixing(parameters)["ess_bulk"].min())
        rate = sum(least) / sum(seconds)
        rows.append(
            {
                "program": name,
                "seconds": np.mean(seconds),
                "ess, least": np.mean(least),
                "ess per second": rate,
                "divergences": divergences,
                "rho": draws["rho"].mean(),
            }
        )
    show(
        f"Block model, US 1960 to 2011, means over {len(SEEDS)} seeds",
        [row | {"ratio": row["ess per second"] / rows[0]["ess per second"]} for row in rows],
    )


if __name__ == "__main__":
    main()
