"""Historical components (Geisler Mesevage): GDP from sector indices with errors, and uncertain shares."""

from gdpstan.bundled import EXAMPLES
from gdpstan.models.components.options import ComponentsOptions
from gdpstan.models.spec import Example, ModelSpec

SPEC = ModelSpec(
    name="components",
    title="Historical components",
    program="components",
    options=ComponentsOptions,
    example=Example(
        "simulated indices of three sectors",
        "simulated_components.csv",
        {"weights": EXAMPLES / "simulated_components_weights.csv"},
    ),
    has_kernel=True,
    has_backtest=False,
)
