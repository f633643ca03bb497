"""The paper's data, and its models by name: "block", "zeta 0.80", "three-equation 0.82" and so on."""

from typing import Any

import pandas as pd

import gdpstan
from gdpstan.replicate import sources
from gdpstan.replicate.fits import Fit
from gdpstan.replicate.study import Study

BENCHMARK, THREE_EQUATION = "zeta 0.80", "three-equation"
TEXT = "Text and figures"
_ZETAS = (0.45, 0.55, 0.65, 0.75, 0.80, 0.85, 0.95, 1.05, 1.15)


def zeta_models(study: Study) -> dict[float, str]:
    return {zeta: f"zeta {zeta:.2f}" for zeta in ((0.65, 0.8) if study.quick else _ZETAS)}


def models(study: Study) -> list[str]:
    return ["diagonal", "block", *zeta_models(study).values(), THREE_EQUATION]


def fit(study: Study, model: str, label: str = "", **options: Any) -> Fit:
    """On the paper's vintage, October 2012. Unemployment has no vintages here, and is today's."""
    name = ", ".join(filter(None, [model, label]))
    if name in study.fits.made:
        return study.fits.made[name]
    levels = {series: own.dropna() for series, own in study.data.us_levels("2012-10").items()}
    data = gdpstan.read(levels | {"unemployment": study.data.path(sources.UNEMPLOYMENT)})
    variant, _, zeta = model.partition(" ")
    options = options or {"priors": "paper"}
    options |= {"variant": variant, "zeta": float(zeta) if zeta else None, "start": "1960Q1", "end": "2011Q4"}
    return study.fits.fit(name, "gdpplus", data, **options)


def measures(study: Study) -> pd.DataFrame:
    data = fit(study, THREE_EQUATION).run.tables["data"]
    return data.pivot(index="period", columns="series", values="value")[data["series"].unique()]
