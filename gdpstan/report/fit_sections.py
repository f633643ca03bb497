"""The sections on whether the model fits, on how much is the prior, and on which of two runs predicts better."""

from gdpstan.analysis.comparison import Agreement
from gdpstan.analysis.results import Results
from gdpstan.report.page import Section


def check_sections(run: Results) -> list[Section]:
    return []


def prior_sections(run: Results) -> list[Section]:
    return []


def score_sections(agreement: Agreement) -> list[Section]:
    return []
