"""What the three-equation model says of zeta, the ratio of the truth's variance to GDP's."""

import numpy as np
import pandas as pd
import plotnine as p9

from gdpstan.replicate.gdpplus import published, sample, tables
from gdpstan.replicate.study import Study
from gdpstan.report import charts

_STATED = published.ZETA_OF_THREE_EQUATIONS
_PROFILE = (0.35, 0.45, 0.55, 0.62, 0.70, _STATED, 0.95)


def _curve(heights: pd.Series, y: str) -> p9.ggplot:
    chart = charts.curves(heights.rename_axis("x").reset_index(name="y"), x="zeta", y=y) + p9.geom_point()
    return chart + p9.geom_vline(xintercept=_STATED, linetype="dashed") + p9.labs(caption="Dashed: the paper's zeta")


def implied(study: Study) -> None:
    table, free = study.found.table(sample.TEXT), sample.fit(study, sample.THREE_EQUATION)
    draws = free.run.parameter_draws
    truth = draws["var[truth]"] / (1 - draws["rho"] ** 2)
    ratio = truth / (truth + 2 * draws["cov[truth,gdp]"] + draws["var[gdp]"])
    table.compare("zeta in the three-equation posterior", "", _STATED, ratio.to_numpy(), free)

    entries = list(published.PARAMETERS[2:8])
    multiplicity = np.array([1 if name.startswith("var") else 2 for name in entries])
    fits = {zeta: sample.fit(study, model) for zeta, model in sample.zeta_models(study).items()}
    gaps = {zeta: fit.run.parameter_draws[entries].median() - draws[entries].median() for zeta, fit in fits.items()}
    distance, basis = pd.Series({zeta: np.sqrt(multiplicity @ gap**2) for zeta, gap in gaps.items()}), [*fits.values()]
    table.compare("zeta on the grid nearest to it (Figure 1)", "", _STATED, distance.idxmin(), [free, *basis])
    title = "Figure 1: distance between the zeta and three-equation covariances"
    study.found.figure("figure_1_zeta", title, _curve(distance, "Frobenius distance"), [free, *basis])


def profile(study: Study) -> None:
    table = study.found.table(f"The three-equation model with zeta held at {_STATED}", counted=False)
    free, held = (sample.fit(study, model) for model in (sample.THREE_EQUATION, f"{sample.THREE_EQUATION} {_STATED}"))
    for label, fit in (("zeta free", free), (f"zeta {_STATED}", held)):
        tables.compare_medians(table, label, sample.THREE_EQUATION, fit)
        tables.compare_indicator(table, label, fit)
    stated = pd.Series(published.TABLES_2_AND_3[sample.THREE_EQUATION], published.PARAMETERS).iloc[2:8]
    gaps = [(fit.run.parameter_draws[stated.index].median() - stated).abs().max() for fit in (free, held)]
    table.note(
        "Among the variances and covariances of the truth, GDP and GDI, the largest gap to the paper is "
        f"{gaps[0]:.2f} with zeta free, and {gaps[1]:.2f} with zeta held at the paper's value.",
        [free, held],
    )

    fits = {
        zeta: sample.fit(study, f"{sample.THREE_EQUATION} {zeta}", "maximum", sampler="mle")
        for zeta in ((0.55, _STATED) if study.quick else _PROFILE)
    }
    heights = pd.Series({zeta: fit.run.info["diagnostics"]["log_likelihood"] for zeta, fit in fits.items()})
    remark = (
        f"On our grid the likelihood is highest at zeta {heights.idxmax()}, where its logarithm is "
        f"{heights.max():.1f}. At {_STATED} it is {heights.max() - heights[_STATED]:.1f} lower."
    )
    table.note(remark, fits.values())
    chart = _curve(heights, "Highest log-likelihood")
    study.found.figure("zeta_profile", "The three-equation likelihood over zeta", chart, fits.values(), remark)
