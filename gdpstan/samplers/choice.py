"""Which chain samples which model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gdpstan.errors import InputError
from gdpstan.models import Model
from gdpstan.samplers.chains import Chain
from gdpstan.samplers.components_gibbs import ComponentsGibbs
from gdpstan.samplers.metropolis import Metropolis
from gdpstan.samplers.scalar_gibbs import ScalarGibbs
from gdpstan.samplers.solera_gibbs import SoleraGibbs

Maker = Callable[[Any, np.random.Generator], Chain]

_CHAINS: dict[str, dict[str, Maker]] = {
    "gibbs": {
        "gdpplus": ScalarGibbs,
        "news-noise": ScalarGibbs,
        "solera": SoleraGibbs,
        "components": ComponentsGibbs,
    },
    "metropolis": {"gdpplus": Metropolis},
}


def chain_class(model: Model, sampler: str) -> Maker:
    if model.name not in _CHAINS[sampler]:
        raise InputError(f"--sampler {sampler} is for {', '.join(_CHAINS[sampler])} only. Use --sampler hmc.")
    return _CHAINS[sampler][model.name]
