"""From data to a run."""

import logging
import platform
import time
from dataclasses import asdict, fields, replace
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

import gdpstan
from gdpstan.analysis import diagnostics
from gdpstan.analysis.estimates import estimate_tables
from gdpstan.analysis.weights import gain_tables, weight_tables
from gdpstan.data.series import Data
from gdpstan.data.sources import Sources
from gdpstan.errors import InputError
from gdpstan.models import Model, model_class
from gdpstan.models.options import Options
from gdpstan.models.priors import describe
from gdpstan.statespace.form import Draws
from gdpstan.statespace.summaries import summarise
from gdpstan.workflow.examples import data_or_example
from gdpstan.workflow.inputs import Inputs
from gdpstan.workflow.run import Run
from gdpstan.workflow.run_folder import FORMAT, plain
from gdpstan.workflow.sampling import Posterior, Sampling, draw_posterior, require_between

log = logging.getLogger(__name__)

_PRIOR_DRAWS = 1000
_SHOWN_PARAMETERS = 24
_LIBRARIES = ("cmdstanpy", "numpy", "pandas", "scipy", "arviz-stats")


def fit(model: str, data: Sources | None = None, *, forecast: int = 0, **options: Any) -> Run:
    """Fit "gdpplus", "news-noise", "solera" or "components".

    `data` is whatever `read` takes or returns; with none, a bundled example is used. The options are those
    of `gdpstan fit`, with underscores: `start`, `as_of`, `priors`, `sampler`, `seed` and so on.
    """
    read_data, options, notes = data_or_example(model, data, options)
    run = fit_data(model, read_data, *split_options(options), forecast=forecast, notes=notes)
    return replace(run, inputs=Inputs.of(data, options))


def split_options(given: dict[str, Any]) -> tuple[Options, Sampling]:
    names = [[field.name for field in fields(kind)] for kind in (Options, Sampling)]
    if unknown := [name for name in given if name not in names[0] + names[1]]:
        raise InputError(f"There is no option '{unknown[0]}'. Choose from: {', '.join(names[0] + names[1])}.")
    for_model, for_sampler = ({name: given[name] for name in own if name in given} for own in names)
    return Options(**for_model), Sampling(**for_sampler)


def announce(notes: list[str], warnings: list[str], quiet: bool) -> None:
    if not quiet:
        for note in notes:
            log.info("%s", note)
        for warning in warnings:
            log.warning("%s", warning)


def fit_data(name: str, data: Data, options: Options, sampling: Sampling, *, forecast: int, notes: list[str]) -> Run:
    clock = time.perf_counter()
    require_between(forecast, 0, 200, "--forecast")
    model = model_class(name).from_data(data, options, notes)
    warnings, priors = model.warnings(), describe(model.priors)
    announce(notes, warnings, sampling.quiet)

    posterior = draw_posterior(model, sampling)
    rng = np.random.default_rng([sampling.seed, 1])
    parameters, verdict = _parameter_table(model, posterior)
    representative = model.representative(posterior.draws)
    tables = {"parameters": parameters} | estimate_tables(
        model, representative, rng, ahead=forecast, paths=posterior.draws
    )[0]
    tables |= weight_tables(model, representative) | (gain_tables(model, representative) if model.has_gains else {})
    tables |= model.tables(posterior.draws, rng)
    if sampling.sampler != "mle":
        tables["prior_draws"] = _prior_draws(model, rng)

    info = data_info(model, data, notes, warnings) | {
        "priors": {} if sampling.sampler == "mle" else priors,
        "seed": sampling.seed,
        "sampler": posterior.settings,
        "diagnostics": verdict,
        "timings": {"sampling": posterior.seconds, "total": time.perf_counter() - clock},
    }
    announce([], verdict["problems"], sampling.quiet)
    return Run(plain(info), tables, kept_draws(model, posterior.draws, posterior.chains), plain(model.stan_data()))


def data_info(model: Model, data: Data, notes: list[str], warnings: list[str]) -> dict[str, Any]:
    versions = {"gdpstan": gdpstan.__version__, "python": platform.python_version()}
    return {
        "format": FORMAT,
        "model": model.name,
        "title": model.title,
        "is_simulated": data.is_simulated,
        "is_compounded": model.is_compounded,
        "convention": model.convention,
        "options": {name: value for name, value in asdict(model.options).items() if value is not None},
        "panel": model.panel.facts() | {"volatile": model.volatile.spans},
        "inputs": dict(data.hashes),
        "notes": notes,
        "warnings": warnings,
        "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
    }


def kept_draws(model: Model, draws: Draws, chains: int) -> Draws:
    kept = {name: values for name, values in draws.items() if name != "truth"}
    kept["parameters"] = np.column_stack(list(model.named(draws).values()))
    return {name: values.reshape(chains, len(values) // chains, *values.shape[1:]) for name, values in kept.items()}


def _parameter_table(model: Model, posterior: Posterior) -> tuple[pd.DataFrame, dict[str, Any]]:
    named = model.named(posterior.draws)
    values = np.column_stack(list(named.values()))
    table = summarise(values, parameter=list(named))
    by_chain = values.reshape(posterior.chains, -1, len(named))
    if posterior.settings["name"] == "mle":
        blank = dict.fromkeys(["sd", "q05", "q25", "q75", "q95", "rhat", "ess_bulk", "ess_tail"], np.nan)
        return table.assign(**blank), diagnostics.judge_optimum(posterior.statistics)
    mixing = diagnostics.mixing(by_chain)
    return table.join(mixing), diagnostics.judge(list(named), mixing, posterior.statistics)


def _prior_draws(model: Model, rng: np.random.Generator) -> pd.DataFrame:
    """For the parameters that the report plots: all of them, or an even spread if there are many."""
    draws = pd.DataFrame(model.named(model.draw_prior(rng, _PRIOR_DRAWS)))
    if draws.shape[1] <= _SHOWN_PARAMETERS:
        return draws
    names = [name for name in draws if not name.startswith("corr[")]
    return draws[names[:: -(-len(names) // 16)]]
