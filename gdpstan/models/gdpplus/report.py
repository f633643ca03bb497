"""GDPplus's own section of the report."""

import pandas as pd

from gdpstan.models.scalar.report import volatility_section
from gdpstan.report.answer import Presentation
from gdpstan.report.page import Section


def _convex_combination(table: pd.DataFrame) -> Section:
    text = "The fixed weights on each period's own measures that come closest to the estimate, by least squares."
    return Section("The closest weighted average", text, table=table)


PRESENTATION = Presentation(
    {"volatility": volatility_section, "convex_combination": _convex_combination},
    method="Each measure's growth is the truth plus an error. True growth is persistent and the errors are not, so the "
    "model weighs the measures against each other and against the neighbouring periods.",
)
