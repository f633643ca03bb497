"""What the first release meant by the options that it recorded, where today's defaults would mean something else."""

from dataclasses import replace
from typing import Any

from gdpstan.data.units import CONVENTIONS
from gdpstan.models import Model, model_class
from gdpstan.models.options import Options, listed
from gdpstan.models.volatile import NONE


def run_info(info: dict[str, Any]) -> dict[str, Any]:
    """Its runs marked only the spans that were named. Periods that turn extreme later are marked as in any run."""
    if "volatile" in info["panel"]:
        return info
    options = info["options"]
    return info | {
        "options": options | {"priors": model_class(info["model"]).released_priors(options.get("priors"))},
        "panel": info["panel"] | {"volatile": listed(options.get("volatile"))},
    }


def backtest_options(model: str, options: Options) -> Options:
    """One of its backtests goes on as it began, so that all its blocks are of one model."""
    priors = model_class(model).released_priors(options.priors)
    return replace(options, priors=priors, volatile=options.volatile or NONE)


def units(model: Model) -> dict[str, str]:
    """It took all rates as they stood."""
    return {
        name: "fractions" if own.endswith("fractions") else "growth" if own in CONVENTIONS else own
        for name, own in model.panel.units.items()
    }
