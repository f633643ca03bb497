"""GDPplus (Aruoba, Diebold, Nalewaik, Schorfheide and Song): several measures of one growth rate."""

from gdpstan.models.gdpplus.options import GdpPlusOptions
from gdpstan.models.spec import Example, ModelSpec

SPEC = ModelSpec(
    name="gdpplus",
    title="GDPplus",
    program="gdpplus",
    options=GdpPlusOptions,
    example=Example("US real GDP, GDI and unemployment, 1985 to 2016, as of January 2017", "us_1985_2016.csv"),
    samplers=("gibbs", "metropolis"),
    named_priors=("paper",),
)
