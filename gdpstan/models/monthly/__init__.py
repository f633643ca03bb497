"""True monthly growth, and a nowcast of the quarter, from quarterly measures and monthly indicators."""

from gdpstan.models.monthly.options import MonthlyOptions
from gdpstan.models.spec import Example, ModelSpec

SPEC = ModelSpec(
    name="monthly",
    title="Monthly GDP",
    program="monthly",
    options=MonthlyOptions,
    example=Example(
        "US real GDP and GDI with four monthly indicators from 1985, as of January 2017", "us_monthly_1985_2016.csv"
    ),
    has_kernel=True,
)
