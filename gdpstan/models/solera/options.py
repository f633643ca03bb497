"""Solera's own options."""

from dataclasses import dataclass

from gdpstan.options import Options, Toml, option


@dataclass(frozen=True)
class SoleraOptions(Options):
    priors: Toml = option(
        "shrinkage (the default), diffuse, paper-moments (centred on the paper's results)",
        default="default",
        is_file=True,
    )
    calendar: Toml | None = option("when releases came out", is_file=True, metavar="us|FILE")
