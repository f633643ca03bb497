"""Running a compiled program: NUTS, or the optimiser."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cmdstanpy
import numpy as np

from gdpstan.engine.build import Executable
from gdpstan.engine.metric import has_converged, metric_from_gradients, read_positions_and_gradients
from gdpstan.engine.session import session

log = logging.getLogger(__name__)

MAX_DEPTH = 10
# Warm-up, draws in all, and tree depth.
_FIRST_ROUNDS = [(40, 80, 4), (10, 200, 3), (10, 240, 3), (10, 480, 3)]
_FURTHER_ROUNDS = [(20, 480, 4)] * 3


@dataclass(frozen=True)
class Settings:
    chains: int
    warmup: int
    draws: int
    seed: int
    adapt_delta: float = 0.8
    metric: str = "diag_e"  # Or dense_e, or pilot.
    show_progress: bool = True


@dataclass(frozen=True)
class Samples:
    draws: dict[str, np.ndarray]  # By chain and draw.
    statistics: dict[str, Any] = field(default_factory=dict)


def sample(
    executable: Executable,
    data: dict,
    variables: Sequence[str],
    settings: Settings,
    starts: list[dict] | None,
) -> Samples:
    with session(executable) as (model, output):
        common: dict[str, Any] = output | {
            "data": data,
            "chains": settings.chains,
            "parallel_chains": settings.chains,  # A queued chain would start after Ctrl-C.
            "seed": settings.seed,
            "show_progress": settings.show_progress,
        }
        if settings.metric == "pilot":
            adaptation = _pilot(model, common, settings, starts)
        else:
            adaptation = {"metric": settings.metric, "inits": starts}
        fit = model.sample(
            iter_warmup=settings.warmup,
            iter_sampling=settings.draws,
            adapt_delta=settings.adapt_delta,
            max_treedepth=MAX_DEPTH,
            **common | adaptation,
        )
        method = fit.method_variables()
        statistics = {
            "divergences": int(method["divergent__"].sum()),
            "max_depth_hits": int((method["treedepth__"] >= MAX_DEPTH).sum()),
            "steps_per_draw": float(method["n_leapfrog__"].mean()),
        }
        return Samples(_by_chain(fit, variables), statistics)


def _by_chain(fit: cmdstanpy.CmdStanMCMC, variables: Sequence[str]) -> dict[str, np.ndarray]:
    """Stan writes nothing for a variable of size zero."""
    shape, known = (fit.chains, fit.num_draws_sampling), fit.metadata.stan_vars
    return {
        name: np.array(fit.stan_variable(name)).reshape(*shape, *known[name].dimensions)
        if name in known
        else np.zeros((*shape, 0))
        for name in variables
    }


def _pilot(model: cmdstanpy.CmdStanModel, common: dict, settings: Settings, starts: list[dict] | None) -> dict:
    """Rounds of short, shallow chains, each with a better dense metric than the last.

    Every chain goes on from where it stopped, so the chains share nothing but the metric, and R-hat still
    compares dispersed starts. The further rounds are run only until the chains have converged.
    """
    adaptation: dict[str, Any] = {"inits": starts}
    for number, (warmup, total_draws, depth) in enumerate(_FIRST_ROUNDS + _FURTHER_ROUNDS, 1):
        if settings.show_progress:
            log.info("Finding the posterior's shape, round %d.", number)
        own: dict[str, Any] = {
            "output_dir": Path(common["output_dir"]) / str(number),
            "seed": settings.seed + number,
            "show_progress": False,
        }
        pilot = model.sample(
            iter_warmup=warmup, iter_sampling=-(-total_draws // settings.chains), max_treedepth=depth,
            adapt_delta=0.65, save_latent_dynamics=True, **common | own | adaptation,
        )  # fmt: skip
        positions, gradients = read_positions_and_gradients(pilot.runset.diagnostic_files, pilot.num_draws_sampling)
        adaptation = _continuation(pilot, metric_from_gradients(positions, gradients, adaptation.get("inv_metric")))
        if number >= len(_FIRST_ROUNDS) and has_converged(positions, np.asarray(pilot.step_size)):
            break
    return adaptation


def _continuation(pilot: cmdstanpy.CmdStanMCMC, metric: np.ndarray) -> dict[str, Any]:
    """Arguments that carry the chains on from their last draws, with this metric."""
    ends = _by_chain(pilot, list(pilot.metadata.stan_vars))
    return {
        "metric": "dense_e",
        "inv_metric": metric,
        "inits": [{name: values[chain, -1] for name, values in ends.items()} for chain in range(pilot.chains)],
        "step_size": 0.1,
        # Empty windows: the warm-up tunes the step size and keeps the metric.
        "adapt_init_phase": 0,
        "adapt_metric_window": 0,
        "adapt_step_size": 0,
    }


def optimize(
    executable: Executable,
    data: dict,
    variables: Sequence[str],
    settings: Settings,
    starts: list[dict] | None,
) -> Samples:
    """The best of one search for each chain, as a single draw."""
    with session(executable) as (model, output):
        fits = [
            model.optimize(
                data, seed=settings.seed + i, inits=starts[i] if starts else None, iter=10_000, algorithm="lbfgs",
                tol_rel_grad=100.0, tol_rel_obj=10.0, require_converged=False, **output,
            )
            for i in range(settings.chains)
        ]  # fmt: skip
        heights = np.array([fit.optimized_params_dict["lp__"] for fit in fits])
        best = fits[int(np.nanargmax(heights))]
        known = best.metadata.stan_vars
        draws = {name: np.zeros((1, 1, 0)) for name in variables} | {
            name: np.reshape(best.stan_variable(name), (1, 1, *known[name].dimensions))  # It flattens a lone number.
            for name in variables
            if name in known
        }
        at_best = heights > np.nanmax(heights) - 0.01
        converged = any(fit.converged for fit, is_best in zip(fits, at_best, strict=True) if is_best)
        return Samples(draws, {"converged": converged, "starts": len(fits), "starts_at_maximum": int(at_best.sum())})
