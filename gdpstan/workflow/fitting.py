"""From data to a run."""

import logging
import platform
import time
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

import gdpstan
from gdpstan import bundled
from gdpstan.analysis import diagnostics
from gdpstan.analysis.estimates import estimate_tables
from gdpstan.analysis.metadata import Diagnostics, RunMetadata, Timings, plain, without_none
from gdpstan.analysis.misfits import misfits
from gdpstan.analysis.prior_sensitivity import prior_tables
from gdpstan.analysis.weights import gain_tables, weight_tables
from gdpstan.data.series import Data
from gdpstan.errors import InputError
from gdpstan.models import MODELS, spec_named
from gdpstan.models.contract import Model
from gdpstan.models.spec import ModelSpec
from gdpstan.options import Options, require_between
from gdpstan.priors.families import describe
from gdpstan.reader.sources import Sources, read
from gdpstan.statespace.form import Draws
from gdpstan.statespace.summaries import summarise
from gdpstan.workflow.config import configurable
from gdpstan.workflow.inputs import Inputs
from gdpstan.workflow.run import Run
from gdpstan.workflow.sampling import Posterior, Sampling, draw_posterior

log = logging.getLogger(__name__)

_PRIOR_DRAWS = 1000
_SHOWN_PARAMETERS = 24
_SAMPLER_OPTIONS = [one.name for one in fields(Sampling)]
_LIBRARIES = ("cmdstanpy", "numpy", "pandas", "scipy", "arviz-stats")


@dataclass(frozen=True)
class Request:
    """All that a fit depends on."""

    spec: ModelSpec
    data: Data
    options: Options
    sampling: Sampling
    forecast: int

    def model(self, notes: list[str]) -> Model:
        return self.spec.model.from_data(self.data, self.options, notes)


@configurable
def fit(model: str = "", data: Sources | None = None, *, forecast: int = 0, **options: Any) -> Run:
    """Fit the model of this name, as `gdpstan fit` does.

    `data` is whatever `read` takes or returns; with none, a bundled example is used. The options are those
    of `gdpstan fit`, with underscores: `start`, `as_of`, `priors`, `sampler`, `seed` and so on.
    """
    run = fit_request(read_request(model, data, options, forecast))
    return replace(run, inputs=Inputs.of(data, options))


def read_request(model: str, sources: Sources | None, given: Mapping[str, Any], forecast: int) -> Request:
    spec, given = spec_named(model), without_none(given)
    require_between(forecast, 0, 200, "--forecast")
    if sources is None:
        note = f"No data were given, so this is the bundled example: {spec.example.description}."
        data = replace(read(bundled.EXAMPLES / spec.example.file), notes=(note,))
        given = {**spec.example.options, **given}
    else:
        data = read(sources)
    require_known_options(spec, given)
    options = spec.options(**{name: given[name] for name in spec.options.names() if name in given})
    sampling = Sampling(**{name: given[name] for name in _SAMPLER_OPTIONS if name in given})
    notes = list(data.notes)
    options = spec.model.settled_options(options, sampling.sampler, notes)
    return Request(spec, replace(data, notes=tuple(notes)), options, sampling, forecast)


def require_known_options(spec: ModelSpec, given: Mapping[str, Any]) -> None:
    """Another model's switch may be given, if it is off."""
    known = spec.options.names() + _SAMPLER_OPTIONS
    for name in (name for name in given if name not in known):
        owners = [other.name for other in MODELS.values() if name in other.options.names()]
        if not owners:
            raise InputError(f"There is no option '{name}'. Choose from: {', '.join(known)}.")
        if given[name] is not False:
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} is not an option of {spec.name}, only of {' and '.join(owners)}. Leave it out.")


def fit_request(request: Request, *, checks: bool = True) -> Run:
    """With `checks` of the model against the data, and of how much leans on the prior."""
    clock, sampling, notes = time.perf_counter(), request.sampling, list(request.data.notes)
    model = request.model(notes)
    warnings, priors = model.warnings(), describe(model.priors)
    announce(notes, warnings, sampling.quiet)

    posterior = draw_posterior(model, sampling)
    parameters, verdict = _parameter_table(model, posterior)
    tables, outlook = _result_tables(model, posterior, request, checks)
    tables = {"parameters": parameters} | tables
    announce([], verdict.problems, sampling.quiet)

    details = RunMetadata(
        **data_details(model, request.data, notes, warnings),
        priors={} if sampling.is_mle else priors,
        seed=sampling.seed,
        sampler=posterior.sampler,
        diagnostics=verdict,
        misfits=misfits(model, tables),
        timings=Timings(posterior.seconds, time.perf_counter() - clock),
    )
    return as_new_run(model, details, tables, posterior.draws, posterior.chains, outlook)


def announce(notes: list[str], warnings: list[str], quiet: bool) -> None:
    if not quiet:
        for note in notes:
            log.info("%s", note)
        for warning in warnings:
            log.warning("%s", warning)


def data_details(model: Model, data: Data, notes: list[str], warnings: list[str]) -> dict[str, Any]:
    """The fields of `RunMetadata` that an update renews."""
    versions = {"gdpstan": gdpstan.__version__, "python": platform.python_version()}
    return {
        "model": model.spec.name,
        "title": model.spec.title,
        "as_of": model.options.as_of or model.panel.newest_date,
        "is_simulated": data.is_simulated,
        "is_compounded": model.convention == "compounded",
        "options": without_none(vars(model.options)),
        "panel": replace(model.panel.outline(), volatile=model.volatile.spans),
        "inputs": dict(data.hashes),
        "notes": notes,
        "warnings": warnings,
        "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
    }


def as_new_run(
    model: Model, details: RunMetadata, tables: dict[str, pd.DataFrame], draws: Draws, chains: int, outlook: Draws
) -> Run:
    kept = {name: values for name, values in draws.items() if name != "truth"}
    kept["parameters"] = np.column_stack(list(model.named(draws).values()))
    by_chain = {name: values.reshape(chains, len(values) // chains, *values.shape[1:]) for name, values in kept.items()}
    by_chain |= {name: paths[None] for name, paths in outlook.items()}
    program = bundled.whole_program(bundled.STAN / f"{model.program}.stan")
    return Run(details.as_info(), tables, by_chain, plain(model.stan_data()), program)


def _result_tables(
    model: Model, posterior: Posterior, request: Request, checks: bool
) -> tuple[dict[str, pd.DataFrame], Draws]:
    rng, representative = np.random.default_rng([request.sampling.seed, 1]), model.representative(posterior.draws)
    tables, _, outlook = estimate_tables(
        model, representative, rng, ahead=request.forecast, paths=posterior.draws, in_full=checks
    )
    tables |= weight_tables(model, representative)
    if model.has_gains:
        tables |= gain_tables(model, representative)
    tables |= model.tables(posterior.draws, rng)
    if not request.sampling.is_mle:
        tables["prior_draws"] = _prior_draws(model, rng)
        if checks:
            prior = model.draw_prior(np.random.default_rng([request.sampling.seed, 2]), _PRIOR_DRAWS)
            tables |= prior_tables(model, posterior.draws, prior, model.log_priors(posterior.draws), model.quantities)
    return tables, outlook


def _parameter_table(model: Model, posterior: Posterior) -> tuple[pd.DataFrame, Diagnostics]:
    named = model.named(posterior.draws)
    values = np.column_stack(list(named.values()))
    table = summarise(values, parameter=list(named))
    if posterior.sampler.name == "mle":
        table[["sd", "q05", "q25", "q75", "q95"]] = np.nan
    by_chain = values.reshape(posterior.chains, -1, len(named))
    mixing, verdict = diagnostics.assess(posterior.sampler.name, list(named), by_chain, posterior.statistics)
    return table.join(mixing), Diagnostics(**verdict)


def _prior_draws(model: Model, rng: np.random.Generator) -> pd.DataFrame:
    """For the parameters that the report plots: all of them, or an even spread if there are many."""
    draws = pd.DataFrame(model.named(model.draw_prior(rng, _PRIOR_DRAWS)))
    if draws.shape[1] <= _SHOWN_PARAMETERS:
        return draws
    names = [name for name in draws if not name.startswith("corr[")]
    return draws[names[:: -(-len(names) // 16)]]
