"""Priors on each sector and on the shares, from the data's scale and a historian's margins of error."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gdpstan.data.panel import Panel
from gdpstan.data.periods import label
from gdpstan.errors import InputError
from gdpstan.models.components.weights import Weights
from gdpstan.priors.families import LogNormal, Normal, Priors
from gdpstan.priors.file import Margin

_DEFAULT_SHARE_MARGIN = Margin("the default", within=10)


def dynamics_priors(sector: str, values: np.ndarray, typical_change: float) -> Priors:
    return {
        f"mu[{sector}]": Normal(float(np.nanmean(values)), float(np.nanmax(values) - np.nanmin(values))),
        f"rho[{sector}]": Normal(0.9, 0.5),
        f"shock_sd[{sector}]": LogNormal(0.7 * typical_change, 1),
    }


def error_priors(
    sector: str, margins: list[tuple[int, Margin]], panel: Panel, typical_change: float, typical_index: float | None
) -> dict[str, LogNormal]:
    """`margins` come with the ends of their eras. Errors are in logs, unless there is a `typical_index`."""
    if not margins:
        return {f"error_sd[{sector}]": LogNormal(typical_change / 2, 0.7)}
    ends = [end for end, _ in margins[:-1]]
    eras = [f",to {label(end, panel.frequency)}" for end in ends]
    eras.append(f",from {label(ends[-1] + 1, panel.frequency)}" if ends else "")
    priors = {}
    for era, (_, margin) in zip(eras, margins, strict=True):
        in_logs = replace(margin, within=100 * np.log1p(margin.within / 100)).sd
        sd = in_logs if typical_index is None else margin.sd / 100 * typical_index
        priors[f"error_sd[{sector}{era}]"] = LogNormal(sd, margin.spread if sd else 0)
    return priors


def share_concentrations(weights: Weights, margins: list[Margin]) -> np.ndarray:
    """For each benchmark's Dirichlet."""
    stated = {}
    for margin in (margin for margin in margins if margin.benchmark is not None):
        if str(margin.benchmark) not in ("all", *weights.benchmarks):
            raise InputError(
                f"{margin.place}: there is no benchmark {margin.benchmark}. "
                f'Choose from: {", ".join(weights.benchmarks)}, or "all".'
            )
        stated[str(margin.benchmark)] = margin
    used = [stated.get(name, stated.get("all", _DEFAULT_SHARE_MARGIN)) for name in weights.benchmarks]
    return np.array([_concentration(margin, len(weights.sectors)) for margin in used])


def _concentration(margin: Margin, sectors: int) -> float:
    """At which a share of average size has this relative margin; 0 if it is exact."""
    if margin.within == 0 or sectors == 1:
        return 0.0
    if margin.sd > 50:
        raise InputError(f"{margin.place}: a margin so wide says nothing about the shares. Narrow it.")
    return (sectors - 1) / (margin.sd / 100) ** 2 - 1


def prior_influence(priors: dict[str, LogNormal], error_sd: np.ndarray) -> pd.DataFrame:
    """The prior's weight is the posterior variance of the log sd over its prior variance."""
    rows = []
    for (name, prior), values in zip(priors.items(), error_sd.T, strict=True):
        weight, verdict = 1.0, "fixed"
        if prior.spread:
            weight = min(1.0, float(np.log(values).var() / prior.spread**2))
            verdict = "prior" if weight > 0.5 else "both" if weight > 0.1 else "data"
            if abs(np.log(np.median(values) / prior.median_sd)) > 2 * prior.spread:
                verdict += ", far from the prior"
        rows.append((name, prior.median_sd, np.median(values), weight, verdict))
    return pd.DataFrame(rows, columns=["parameter", "prior_median", "posterior_median", "prior_weight", "decided_by"])
