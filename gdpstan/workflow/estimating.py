"""From a request to a run: prepare the data, sample the posterior, and compute every table."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gdpstan.analysis import diagnostics
from gdpstan.analysis.compiled import quickest_smoother
from gdpstan.analysis.edits import departure_from_model
from gdpstan.analysis.estimates import Estimates, estimate_tables
from gdpstan.analysis.metadata import Diagnostics, RunMetadata, Timings
from gdpstan.analysis.misfits import misfits
from gdpstan.analysis.paths import chances_of_a_fall
from gdpstan.analysis.prior_sensitivity import prior_tables
from gdpstan.analysis.weights import gain_tables, weight_tables
from gdpstan.data.adjusting import with_adjusted
from gdpstan.data.record import Record, record_of
from gdpstan.data.series import Data
from gdpstan.machine.processes import in_background
from gdpstan.models.building import model_from_data, shortlisted
from gdpstan.models.contract import Model
from gdpstan.models.spec import ModelSpec
from gdpstan.notices import Notice, Notices, gathering, note, warn
from gdpstan.options import Options, Sampling, listed
from gdpstan.priors.families import describe
from gdpstan.statespace.abilities import official_growth
from gdpstan.statespace.batches import representative_draws
from gdpstan.statespace.form import Draws
from gdpstan.statespace.summaries import BANDS, GROWTH, Tables, summarise
from gdpstan.workflow.assembling import as_edited_run, as_new_run, by_chain, data_details, with_record
from gdpstan.workflow.edited_program import EditedProgram
from gdpstan.workflow.reporting import default_convention, with_reported
from gdpstan.workflow.run import Run
from gdpstan.workflow.sampling import Posterior, draw_posterior
from gdpstan.workflow.vetting import vet

log = logging.getLogger(__name__)

_PRIOR_DRAWS = 1000
_MOST_PARAMETERS_SHOWN = 24
_PARAMETERS_IN_A_SPREAD = 16


class Prepared(NamedTuple):
    """A model on its data, before any sampling."""

    model: Model
    record: Record
    notices: Notices


@dataclass(frozen=True)
class Request:
    """All that a fit depends on."""

    spec: ModelSpec
    data: Data
    options: Options
    sampling: Sampling
    forecast: int
    trust_data: bool = False
    report_as: str | None = None  # None leaves it to the data.
    program: EditedProgram | None = field(default=None, kw_only=True)

    def prepared(self) -> Prepared:
        """The model on the data, which are refused if they hold a likely typo."""
        with gathering() as found:
            data, options, candidates = shortlisted(self.spec, self.data, self.options, self.trust_data)
            note(*data.notes)
            data, options = with_adjusted(data, options)
            model = model_from_data(self.spec, data, options, candidates)
            record = record_of(model.panel, self.data, options.as_of, options.end, listed(options.adjust))
            if options.as_of and (lagged := [name for name, kept in record.items() if kept.series.is_dated_by_lag]):
                note(Notice("dated-by-lags", series=lagged))
            warn(*vet(model, record, self.trust_data), *model.notices().warnings)
        return Prepared(model, record, found)

    def model(self) -> Model:
        return self.prepared().model


def fit_request(request: Request, *, checks: bool = True) -> Run:
    """The fitted run. `checks` adds what backtests omit: the checks, weights, priors' influence and record."""
    started = time.perf_counter()
    sampling = request.sampling
    model, record, found = request.prepared()
    edited = request.program
    if edited and edited.is_built_in(model):
        found.notes.append(Notice("program-not-edited", file=str(edited.file)))
        edited = None
    if not sampling.quiet:
        found.announce()

    posterior = draw_posterior(model, sampling, edited)
    departure = departure_from_model(model, posterior.draws, sampling.seed) if edited else None
    with quickest_smoother(), in_background(partial(_parameter_table, model, posterior)) as wait:
        analysis = _Analysis(
            model, posterior, request, checks, has_own_priors=bool(edited), follows_model=not departure
        )
        parameters, verdict = wait()
    verdict = replace(verdict, problems=verdict.problems + analysis.failures)
    if not sampling.quiet:
        warn(*verdict.problems)

    details = RunMetadata(
        **data_details(model, request.data, found),
        priors={} if sampling.is_mle else describe(model.parameters.priors),
        report_as=request.report_as or default_convention(model.panel),
        seed=sampling.seed,
        sampler=posterior.sampler,
        diagnostics=verdict,
        misfits=analysis.misfits,
        timings=Timings(posterior.seconds, time.perf_counter() - started),
    )
    draws = by_chain(model, posterior.draws, posterior.chains, analysis.outlook)
    run = as_new_run(model, details, {"parameters": parameters} | analysis.tables, draws)
    if edited:
        run = as_edited_run(run, edited, posterior, departure, quiet=sampling.quiet)
    if not checks:
        return replace(run, series=record)
    return with_record(with_reported(run, analysis.onward), model, record)


def _parameter_table(model: Model, posterior: Posterior) -> tuple[pd.DataFrame, Diagnostics]:
    named = model.parameters.named(posterior.draws) | posterior.added_parameters
    values = np.column_stack(list(named.values()))  # (draws, parameters).
    table = summarise(values, parameter=list(named))
    if posterior.sampler.name == "mle":
        table[["sd", "q05", "q25", "q75", "q95"]] = np.nan
    chains = values.reshape(posterior.chains, -1, len(named))
    mixing, verdict = diagnostics.assess(posterior.sampler.name, list(named), chains, posterior.statistics)
    return table.join(mixing), Diagnostics(**verdict)


class _Analysis:
    """Every table that follows from a posterior. A part that fails is left out and named, so that the draws survive."""

    def __init__(
        self,
        model: Model,
        posterior: Posterior,
        request: Request,
        checks: bool,
        *,
        has_own_priors: bool,
        follows_model: bool,
    ) -> None:
        self.failures: list[Notice] = []
        self.misfits: list[Notice] | None = None
        self.outlook: Draws = {}
        self.onward: Draws = {}
        self.tables: Tables = {
            "weights": pd.DataFrame(columns=["month", "series", "earlier", "same", "later"]),
            "rmse": pd.DataFrame(columns=["month", "rmse"]),
        }
        draws, seed = posterior.draws, request.sampling.seed
        if not follows_model:
            self.tables |= _tables_from_paths_alone(model, draws)
            return
        has_priors = checks and not request.sampling.is_mle and not has_own_priors
        rng = np.random.default_rng([seed, 1])
        sensitivity = partial(_prior_sensitivity, model, draws, seed)
        with in_background(sensitivity, is_worth_it=has_priors) as wait:
            self._add_estimates(model, draws, rng, request, checks)
            if has_priors:
                with self._attempting("The comparisons with the priors"):
                    self.tables["prior_draws"] = _prior_draws(model, rng)
                    self.tables |= wait()

    def _add_estimates(
        self, model: Model, draws: Draws, rng: np.random.Generator, request: Request, checks: bool
    ) -> None:
        representative = representative_draws(model, draws)
        estimates: Estimates | None = None
        with self._attempting("The filtered estimates, forecasts and checks"):
            estimates = estimate_tables(model, representative, rng, ahead=request.forecast, paths=draws, in_full=checks)
            self.outlook, self.onward = estimates.outlook, estimates.onward
        self.tables |= estimates.tables if estimates else _tables_from_paths_alone(model, draws)
        with self._attempting("The findings of the checks"):
            self.misfits = misfits(model, self.tables)

        if not checks:
            return
        with self._attempting("The weights"):
            self.tables |= weight_tables(model, representative)
            if model.outputs.has_gains:
                self.tables |= gain_tables(model, representative)
        with self._attempting("The model's own tables"):
            self.tables |= model.tables(draws, rng)

    @contextmanager
    def _attempting(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Whatever it is, minutes of sampling are worth more than one table.
            log.debug("%s failed.", what, exc_info=True)
            self.failures.append(Notice("analysis-failed", part=what, error=f"{type(error).__name__}: {error}"))


def _tables_from_paths_alone(model: Model, paths: Draws) -> Tables:
    """What every run must have, where the smoother has failed or does not apply. Filtered estimates are blank."""
    tables = {
        "data": model.panel.table(),
        "measured_growth": model.panel.stacked(official_growth(model)),
        "filtered": pd.DataFrame({"period": model.outputs.labels(GROWTH), **dict.fromkeys(BANDS, np.nan)}),
    }
    for output in model.outputs.estimated:
        labels = model.outputs.labels(output)
        tables[output.table] = summarise(paths[output.name], period=labels)
        if output.is_growth:
            tables[output.chances_table] = chances_of_a_fall(paths[output.name], labels)
    return tables


def _prior_sensitivity(model: Model, draws: Draws, seed: int) -> Tables:
    prior = model.parameters.draw_prior(np.random.default_rng([seed, 2]), _PRIOR_DRAWS)
    return prior_tables(model, draws, prior, model.parameters.log_priors(draws), model.parameters.quantities)


def _prior_draws(model: Model, rng: np.random.Generator) -> pd.DataFrame:
    """Prior draws of the parameters that the report plots: all of them, or an even spread if there are many."""
    draws = pd.DataFrame(model.parameters.named(model.parameters.draw_prior(rng, _PRIOR_DRAWS)))
    if draws.shape[1] <= _MOST_PARAMETERS_SHOWN:
        return draws
    names = [name for name in draws.columns if not name.startswith("corr[")]
    step = int(np.ceil(len(names) / _PARAMETERS_IN_A_SPREAD))
    return draws[names[::step]]
