"""Draws as the installed ArviZ wants them: an InferenceData before version 1, and a DataTree from then on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gdpstan.errors import MachineError


def to_arviz(
    draws: Mapping[str, np.ndarray], parameter_names: Sequence[str], periods: Mapping[str, Sequence[str]]
) -> Any:
    """`draws` are by chain and draw. `periods` labels the paths among them, such as `growth` and `level`."""
    try:
        import arviz
    except ImportError:
        raise MachineError("to_arviz() needs ArviZ: run `pip install arviz`.") from None

    posterior = {name: values for name, values in draws.items() if values.size}
    coords, dims = {"parameter": list(parameter_names)}, {"parameters": ["parameter"]}
    for name, labels in periods.items():
        if name in posterior:
            # Levels start a period before growth does, and so need an axis of their own.
            axis = "period" if name == "growth" else f"{name}_period"
            coords[axis], dims[name] = [str(label) for label in labels], [axis]
    groups: dict[str, Any] = {"posterior": posterior}
    if "log_likelihood" in posterior:
        # ArviZ keeps that name for one term for each observation, and would take our sum for a single one.
        groups["sample_stats"] = {"total_log_likelihood": posterior.pop("log_likelihood")}

    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=coords, dims=dims)
    return arviz.from_dict(groups, coords=coords, dims=dims, sample_dims=["chain", "draw"])
