"""What the first release meant by the options that it recorded, where today's defaults would mean something else."""

from dataclasses import replace
from typing import Any

from gdpstan.analysis.metadata import plain, without_none
from gdpstan.data.units import CONVENTIONS
from gdpstan.data.volatile import NONE
from gdpstan.models.spec import ModelSpec
from gdpstan.options import Options
from gdpstan.workflow.fitting import Request


def _with_its_defaults(spec: ModelSpec, options: Options) -> Options:
    return replace(options, priors=spec.model.released_priors(options.priors), volatile=options.volatile or NONE)


def resumed_request(request: Request) -> Request:
    """One of its backtests goes on as it began, so that all the blocks are of one model. It converted no rates."""
    request = replace(request, options=_with_its_defaults(request.spec, request.options))
    units = {
        name: "fractions" if own.endswith("fractions") else "growth" if own in CONVENTIONS else own
        for name, own in request.model([]).panel.units.items()
    }
    return replace(request, options=replace(request.options, units=request.options.units or units))


def is_same_backtest(recorded: dict[str, Any], settings: dict[str, Any], spec: ModelSpec) -> bool:
    """Whether its record says what today's settings do."""
    if recorded["model"] != spec.name:
        return False
    options = _with_its_defaults(spec, spec.options(**without_none(recorded["options"])))
    if not isinstance(units := settings["options"]["units"], str):  # By series, and so not the user's.
        options = replace(options, units=options.units or units)
    sampling = {name: recorded["sampling"].get(name) for name in settings["sampling"]}
    return settings == recorded | {"format": settings["format"], "options": plain(vars(options)), "sampling": sampling}
