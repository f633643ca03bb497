"""Sentences on whether the model fits, on how much is the prior, and on which of two runs predicts better."""

from gdpstan.analysis.comparison import Agreement
from gdpstan.analysis.results import Results


def fit_verdict(run: Results) -> str:
    """One sentence on whether the model fits, which is apart from whether the sampler converged."""
    return ""


def fit_warnings(run: Results) -> list[str]:
    """For each failure, what the data show and what to try."""
    return []


def prior_verdict(run: Results) -> str:
    """Empty for a run without priors."""
    return ""


def score_verdict(agreement: Agreement) -> str:
    return ""
