"""Simulation-based calibration (Talts et al., 2018), on small simulated data.

Parameters come from the prior and data from the model. If a sampler targets the posterior, the rank of each true
value among its draws is uniform. Usage: python -m benchmarks.calibration [REPLICATIONS]
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import plotnine as p9
from scipy import stats

import gdpstan
from benchmarks.measure import compile_models, show
from gdpstan.models import MODELS
from gdpstan.models.contract import Model
from gdpstan.models.design import simulate_panel
from gdpstan.priors.families import Priors
from gdpstan.processes import cores, worker_pool
from gdpstan.report.style import BLUE, GREY, SIMULATED, in_order, look, save_figure
from gdpstan.statespace.form import Draws, take
from gdpstan.workflow.fitting import read_request
from gdpstan.workflow.sampling import Sampling, draw_posterior

KEPT = 19  # Draws, far enough apart to be nearly independent; ranks run from 0 to 19.
FALSE_ALARM = 0.01
_BINS = 5
_SIZES = {"gdpplus": (30, 2), "news-noise": (30, 1), "solera": (24, 1), "components": (30, 2)}
_SAMPLING = {
    "hmc": Sampling("hmc", chains=1, warmup=200, draws=10 * KEPT, quiet=True),
    "gibbs": Sampling("gibbs", chains=1, warmup=600, draws=KEPT, thin=80, quiet=True),
}
_COLLAPSED = replace(_SAMPLING["gibbs"], warmup=300, thin=20)  # Its sweeps cost more and move further.


def template(name: str) -> Model:
    """A pattern of observations, and priors that then stay fixed whatever data are simulated."""
    small = gdpstan.simulate(name, periods=_SIZES[name][0], measures=_SIZES[name][1])
    return read_request(name, small.data, small.options, 0).model([])


def _prior_draw(model: Model, rng: np.random.Generator) -> Draws:
    draws = model.draw_prior(rng, 200)
    is_admissible = np.linalg.eigvalsh(draws["omega"])[:, 0] > 0 if "omega" in draws else [True]
    return take(draws, np.flatnonzero(is_admissible)[:1])


def _quantities(model: Model, draws: Draws) -> Draws:
    """The misfit depends on the data, so a sampler that ignored them would fail."""
    measured = next(iter(model.measured_growth().values()))[model.first_growth :]
    growth = draws["growth"]
    return model.named(draws) | {
        "last growth": growth[:, -1],
        "misfit": np.nanmean((growth - measured) ** 2, axis=1),
    }


def ranks(known: Model, sampler: str, seed: int, wrong_priors: Priors | None = None) -> dict[str, int]:
    rng = np.random.default_rng([seed, 2018])
    truth = _prior_draw(known, rng)
    panel, latent = simulate_panel(known, truth, rng)
    model = type(known)(replace(panel, volatile=known.volatile.spans), known.options)
    vars(model).update({name: vars(known)[name] for name in ["first_level"] if name in vars(known)})
    vars(model)["priors"] = known.priors | (wrong_priors or {})
    sampling = _COLLAPSED if (model.family.name, sampler) == ("components", "gibbs") else _SAMPLING[sampler]
    draws = draw_posterior(model, replace(sampling, seed=seed)).draws
    drawn = _quantities(model, take(draws, slice(None, None, len(draws["mu"]) // KEPT)))
    actual = _quantities(model, truth | known.paths(truth, latent, rng))
    return {name: int((values < actual[name]).sum()) for name, values in drawn.items()}


def uniformity(table: pd.DataFrame) -> pd.Series:
    """Each quantity's p-value, from a chi-squared test on five bins of ranks."""
    return table.apply(lambda own: stats.chisquare(np.bincount(own * _BINS // (KEPT + 1), minlength=_BINS)).pvalue)


def is_calibrated(table: pd.DataFrame) -> bool:
    return bool(uniformity(table).min() > FALSE_ALARM / table.shape[1])


def _rank_plot(tables: dict[str, pd.DataFrame], replications: int) -> p9.ggplot:
    """For each case, all quantities together and the one that looks worst."""
    parts = []
    for case, table in tables.items():
        worst = uniformity(table).idxmin()
        for panel, values in {
            f"{case}\nall quantities": table.stack(),
            f"{case}\nworst: {worst}": table[worst],
        }.items():
            shares = np.bincount(values * _BINS // (KEPT + 1), minlength=_BINS) / len(values)
            parts.append(pd.DataFrame({"panel": panel, "bin": np.arange(1, _BINS + 1), "share": shares}))
    shown = pd.concat(parts).assign(panel=lambda rows: in_order(rows["panel"]))
    low, high = np.array(stats.binom.interval(0.99, replications, 1 / _BINS)) / replications
    plot = p9.ggplot(shown, p9.aes("bin", "share")) + p9.geom_col(fill=BLUE) + p9.facet_wrap("panel", ncol=4)
    plot += p9.geom_hline(yintercept=[low, high], color=GREY, linetype="dashed")
    caption = "Dashed: the 99% range for one quantity's bin"
    return (
        plot
        + p9.labs(x="Fifth of the ranks", y="Share", subtitle=SIMULATED, caption=caption)
        + look(7, strip_text=p9.element_text(size=7))
    )


def main(replications: int) -> None:
    compile_models()
    tables = {}
    with worker_pool(cores()) as pool:
        for name in MODELS:
            for sampler in _SAMPLING:
                tables[f"{name}, {sampler}"] = pd.DataFrame(
                    pool.map(partial(ranks, template(name), sampler), range(replications))
                )
    rows = [
        {
            "case": case,
            "quantities": table.shape[1],
            "smallest_p": uniformity(table).min(),
            "calibrated": is_calibrated(table),
        }
        for case, table in tables.items()
    ]
    show(f"Calibration over {replications} simulated data sets", rows)
    save_figure(_rank_plot(tables, replications), Path(__file__).parent.parent / "figures" / "calibration.png")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 60)
