"""A design, with paths of volatility if its model has them."""

from typing import Any

import numpy as np

from gdpstan.models.scalar.model import ScalarModel
from gdpstan.models.simulation import SimulationSpec


def scalar_simulation(model: ScalarModel, parameters: dict[str, Any]) -> SimulationSpec:
    if not (volatility := model.volatility):
        return SimulationSpec(model, parameters)
    volatility.require_enough()
    example = volatility.example()
    factors = np.exp(example["log_variance"][:, volatility.span_of(model.panel.periods)] / 2)
    truths = {f"volatility[{path}]": values for path, values in zip(volatility.paths, factors, strict=True)}
    return SimulationSpec(model, parameters | example, switches=("stochastic_volatility",), truths=truths)
