"""The same Stan programs on stanli, which needs no C++ compiler."""

import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import numpy as np

from gdpstan.engine.build import Program
from gdpstan.engine.runner import MAX_DEPTH, Samples, Settings
from gdpstan.errors import MachineError


def stanli_version() -> str | None:
    try:
        return metadata.version("stanli")
    except metadata.PackageNotFoundError:
        return None


def load(program: Program, data: dict) -> Any:
    if stanli_version() is None:
        raise MachineError("--engine stanli needs the stanli extra: run `pip install 'stanli==0.24.*'`.")
    import stanli

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # It asks for a report whenever it interprets a block.
        return stanli.Model(program.root / f"{program.name}.stan", data=data, include_paths=[program.root])


def sample(
    program: Program, data: dict, variables: Sequence[str], settings: Settings, starts: list[dict] | None
) -> Samples:
    has_pilot = settings.metric == "pilot"
    try:
        model = load(program, data)
        fit = model.sample(
            chains=settings.chains,
            seed=settings.seed,
            warmup=max(settings.warmup, 400) if has_pilot else settings.warmup,
            samples=settings.draws,
            delta=settings.adapt_delta,
            max_depth=MAX_DEPTH,
            metric="diag_e" if has_pilot else settings.metric,
            inits=np.array([model.unconstrain(start) for start in starts]) if starts else None,
            refresh=0,
        )
    except RuntimeError as error:
        raise MachineError(f"stanli could not run {program.name}.stan: {error}. Use --engine cmdstan.") from error
    draws = {name: _variable(fit, name, settings) for name in variables}
    return Samples(
        draws,
        {"divergences": int(np.sum(fit.divergences)), "max_depth_hits": int(np.sum(fit.max_treedepth_hits))},
    )


def _variable(fit: Any, name: str, settings: Settings) -> np.ndarray:
    if name not in fit.variables:
        return np.zeros((settings.chains, settings.draws, 0))
    return fit.draws(name)
