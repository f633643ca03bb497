"""GDP solera (Almuzara, Amengual, Fiorentini and Sentana): every release and benchmark version, in log levels."""

from gdpstan.bundled import EXAMPLES
from gdpstan.models.solera.options import SoleraOptions
from gdpstan.models.spec import Example, ModelSpec

SPEC = ModelSpec(
    name="solera",
    title="GDP solera",
    program="solera",
    options=SoleraOptions,
    example=Example(
        "simulated vintages of two measures",
        "simulated_solera.csv",
        {"calendar": EXAMPLES / "simulated_solera_calendar.toml"},
    ),
    named_priors=("shrinkage", "diffuse", "paper-moments"),
    has_kernel=True,
)
