"""Solera's three sets of priors. They share those of true growth, and differ on the errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gdpstan.data.names import key
from gdpstan.data.panel import Panel
from gdpstan.data.periods import QUARTERLY
from gdpstan.data.rows import Row
from gdpstan.errors import InputError
from gdpstan.priors.families import InverseWishart, Normal, Priors
from gdpstan.priors.file import PriorChoice

PAPER_MOMENTS_LABEL = (
    "The priors paper-moments are centred on the paper's results, so agreement with the paper confirms nothing."
)


@dataclass(frozen=True)
class InverseWishartByRelease:
    """An inverse Wishart on the shocks, whose mean gives errors of this persistence these stationary moments."""

    early_sd: float
    annual_sd: float
    comprehensive_sd: float
    early_correlation: float
    revised_correlation: float  # Among the annual and comprehensive rows.
    persistence: float
    extra_df: float

    def mean(self, rows: Sequence[str]) -> np.ndarray:
        releases = [str(Row.parse(row).release) for row in rows]
        is_early, is_annual = (np.char.startswith(releases, kind) for kind in ("early", "annual"))
        sds = np.select([is_early, is_annual], [self.early_sd, self.annual_sd], self.comprehensive_sd)
        correlation = self.early_correlation * np.outer(is_early, is_early).astype(float)
        correlation += self.revised_correlation * np.outer(~is_early, ~is_early)
        np.fill_diagonal(correlation, 1)
        return (1 - self.persistence**2) * correlation * np.outer(sds, sds)


# Each error's persistence, and each measure's covariance. An error is in percent of a level, which is no larger
# for a year than for a quarter, so these do not depend on the frequency.
_FOR_ANY_MEASURE = {
    "shrinkage": (Normal(0, 0.1), InverseWishart(2.5, 0, 11)),
    "diffuse": (Normal(0, 0.5), InverseWishart(0.25, 0, 2)),
}
_PAPER_MOMENTS = {  # Section 4.1.1 of the paper.
    "gdp": (Normal(0.15, 0.02), InverseWishartByRelease(0.5, 0.3, 0.2, 0.85, 0, 0.15, 101)),
    "gdi": (Normal(0.5, 0.02), InverseWishartByRelease(0.6, 0.6, 0.6, 0, 0.8, 0.5, 101)),
}


def with_named_base(choice: PriorChoice) -> PriorChoice:
    """With one of the three as its base. A file that may have been written for `diffuse` keeps its meaning."""
    if choice.base != "default":
        return choice
    if choice.stated_format == 1:
        reason = "format = 1 is stated"
    elif any(map(_is_error_prior, choice.changes)):
        reason = "the errors' priors are changed"
    else:
        return choice.starting_from("shrinkage")
    return choice.starting_from(
        "diffuse",
        f"In {choice.place}, {reason} and no set of priors is named, so they start from diffuse, the earlier "
        'default. Add base = "shrinkage" for today\'s default, or base = "diffuse" to keep them.',
    )


def _is_error_prior(name: str) -> bool:
    """Plain `rho` changes the errors' too. A version's, such as `rho[2018-08]`, does not."""
    spec, _, subject = key(name).partition("[")
    return spec == "errorcov" or (spec == "rho" and (not subject or Row.parse(subject).release is not None))


def notices(choice: PriorChoice) -> list[str]:
    if choice.base == "paper-moments":
        return [PAPER_MOMENTS_LABEL]
    return [choice.notice] if choice.notice else []


def named_priors(name: str, panel: Panel) -> Priors:
    quarters = 4 / panel.frequency
    errors = _paper_moments(panel) if name == "paper-moments" else dict.fromkeys(panel.measures, _FOR_ANY_MEASURE[name])
    priors: Priors = {f"mu[{version}]": Normal(0.5 * quarters, quarters) for version in panel.versions}
    priors |= {f"rho[{version}]": Normal(0, 0.5) for version in panel.versions}
    priors |= {f"rho[{row}]": errors[row.measure][0] for row in panel.rows}
    priors["signal_cov"] = InverseWishart(0.36 * quarters**2, correlation=0.9, extra_df=2)
    return priors | {f"error_cov[{measure}]": errors[measure][1] for measure in panel.measures}


def _paper_moments(panel: Panel) -> dict[str, tuple]:
    if panel.frequency != QUARTERLY:
        raise InputError("The priors paper-moments describe US quarterly data only. Use --priors shrinkage.")
    if unknown := [measure for measure in panel.measures if key(measure) not in _PAPER_MOMENTS]:
        raise InputError(
            f"The priors paper-moments describe US GDP and GDI, and cannot tell which '{unknown[0]}' is. "
            "Name the series as gdp=FILE and gdi=FILE, or use --priors shrinkage."
        )
    return {measure: _PAPER_MOMENTS[key(measure)] for measure in panel.measures}


def wishart(
    name: str, prior: InverseWishart | InverseWishartByRelease, rows: Sequence[str]
) -> tuple[float, np.ndarray]:
    """The degrees of freedom and the scale matrix for a block with these rows."""
    if isinstance(prior, InverseWishart):
        return len(rows) + prior.extra_df, prior.matrix(len(rows))
    if prior.extra_df <= 1:
        raise InputError(f"--priors, {name}: under paper-moments extra_df must be above 1, or the prior has no mean.")
    return len(rows) + prior.extra_df, (prior.extra_df - 1) * prior.mean(rows)
