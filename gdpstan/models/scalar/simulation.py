"""A design, with paths of volatility if its model has them."""

from typing import Any

import numpy as np

from gdpstan.models.design import Design
from gdpstan.models.scalar.model import ScalarModel


def scalar_design(model: ScalarModel, parameters: dict[str, Any]) -> Design:
    if not (volatility := model.volatility):
        return Design(model, parameters)
    volatility.require_enough()
    example = volatility.example()
    factors = np.exp(example["log_variance"][:, volatility.span_of(model.panel.periods)] / 2)
    truths = {f"volatility[{path}]": values for path, values in zip(volatility.paths, factors, strict=True)}
    return Design(model, parameters | example, switches=("stochastic_volatility",), truths=truths)
