"""The bundled data that a model uses when it is given none."""

from dataclasses import dataclass, field
from typing import Any

from gdpstan import bundled
from gdpstan.data.series import Data
from gdpstan.data.sources import Sources, read
from gdpstan.models import model_class


@dataclass(frozen=True)
class Example:
    description: str
    file: str
    options: dict[str, Any] = field(default_factory=dict)


EXAMPLES = {
    "gdpplus": Example("US real GDP, GDI and unemployment, 1985 to 2016, as of January 2017", "us_1985_2016.csv"),
    "news-noise": Example(
        "65 vintages of Brazil's real GDP from IBGE, with 2020 marked volatile",
        "brazil_gdp_vintages.csv",
        {"start": "2010Q1", "volatile": "2020Q1:2020Q4"},
    ),
    "solera": Example(
        "simulated vintages of two measures",
        "simulated_solera.csv",
        {"calendar": bundled.EXAMPLES / "simulated_solera_calendar.toml"},
    ),
    "components": Example(
        "simulated indices of three sectors",
        "simulated_components.csv",
        {"weights": bundled.EXAMPLES / "simulated_components_weights.csv"},
    ),
}


def data_or_example(
    model: str, sources: Sources | None, options: dict[str, Any]
) -> tuple[Data, dict[str, Any], list[str]]:
    """The data, the options with the example's own filled in, and the notes so far."""
    model_class(model)
    options = {name: value for name, value in options.items() if value is not None}
    if sources is not None:
        data = read(sources)
        return data, options, list(data.notes)
    example = EXAMPLES[model]
    note = f"No data were given, so this is the bundled example: {example.description}."
    return read(bundled.EXAMPLES / example.file), example.options | options, [note]
