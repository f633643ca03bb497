"""Drawing from a model's posterior with the chosen sampler."""

import time
from contextlib import nullcontext
from dataclasses import dataclass, field, replace

import numpy as np

from gdpstan.analysis import diagnostics
from gdpstan.analysis.compiled import compile_smoother
from gdpstan.analysis.metadata import Sampler
from gdpstan.analysis.paths import drawn_paths
from gdpstan.engine.build import Program
from gdpstan.engine.choice import choose_engine
from gdpstan.engine.methods import Engine, Starts
from gdpstan.engine.samples import Samples, Settings
from gdpstan.errors import InputError
from gdpstan.models import MODELS
from gdpstan.models.contract import Model, Tuning
from gdpstan.notices import Notice, note
from gdpstan.options import Sampling
from gdpstan.samplers.chains import run_chains
from gdpstan.statespace.batches import run_smoother
from gdpstan.statespace.form import Draws
from gdpstan.workflow.edited_program import EditedProgram

_LAPLACE_DRAWS = 250  # For each chain. They are independent, so fewer are needed than from HMC.
_GIBBS_DRAWS = 1000
_CAREFUL_ADAPT_DELTA = 0.95


@dataclass(frozen=True)
class Posterior:
    draws: Draws  # The parameters, `truth` and the paths, one chain after another.
    chains: int
    sampler: Sampler
    statistics: dict[str, float]
    seconds: float
    added: Draws = field(default_factory=dict)  # The variables that an edited program has besides the model's.
    added_parameters: Draws = field(default_factory=dict)  # The numbers of those that are parameters, each by name.


def program_of(model: Model) -> Program:
    return Program(model.stan_input().program, model.spec.has_kernel)


def all_programs() -> list[Program]:
    return [Program(name, spec.has_kernel) for spec in MODELS.values() for name in spec.programs]


def draw_posterior(model: Model, sampling: Sampling, edited: EditedProgram | None = None) -> Posterior:
    """Sample the model, or an `edited` copy of its Stan program on the same data."""
    start_seeds, path_seed = np.random.SeedSequence(sampling.seed).spawn(2)
    rngs = [np.random.default_rng(seed) for seed in start_seeds.spawn(sampling.chains)]
    with edited.taking_the_blame() if edited else nullcontext():
        engine = _engine(model, sampling, edited) if sampling.uses_stan else None
        started = time.perf_counter()  # After any compiling.
        if engine:
            samples, sampler = _run_stan(model, sampling, engine, rngs, edited)
        else:
            samples, sampler = _run_python(model, sampling, rngs)
        seconds = time.perf_counter() - started

    draws = _one_chain_after_another(samples)
    added = {name: draws.pop(name) for name in list(draws) if name not in _variables(model)}
    rng = np.random.default_rng(path_seed)
    if sampling.is_mle:
        draws = run_smoother(model, draws, [drawn_paths(model, draws, rng)])
    else:
        draws["truth"] = draws["truth"].reshape(len(draws["truth"]), -1, len(model.panel.values))
        draws |= model.paths(draws, draws["truth"], rng)
    posterior = Posterior(draws, len(samples.draws["truth"]), sampler, samples.statistics, seconds)
    if edited:
        edited.require_finite(draws, model)
        return replace(posterior, added=added, added_parameters=edited.added_parameters(added))
    return posterior


def _variables(model: Model) -> list[str]:
    """The variables of a model's Stan program that a fit keeps."""
    return [*model.parameters.variables, "truth", "log_likelihood"]


def _engine(model: Model, sampling: Sampling, edited: EditedProgram | None) -> Engine:
    program = edited.in_place_of(program_of(model), model) if edited else program_of(model)
    engine = choose_engine(program, sampling.engine, needs_optimiser=sampling.is_mle)
    if edited and engine.executable and model.spec.has_kernel and not program.kernel and not sampling.quiet:
        note(Notice("program-loses-kernel", file=str(edited.file)))
    if engine.executable:
        compile_smoother()
    return engine


def _run_stan(
    model: Model, sampling: Sampling, engine: Engine, rngs: list[np.random.Generator], edited: EditedProgram | None
) -> tuple[Samples, Sampler]:
    """The draws from HMC, Laplace's approximation or the optimiser, and the record of what made them."""
    stan = model.stan_input()
    data = stan.data | {"use_priors": int(not sampling.is_mle)}
    starts: Starts = stan.starts(rngs)
    variables = _variables(model)
    if edited:
        with engine.density(data) as density:
            variables += edited.added_variables(density, model)
            starts = edited.starts(density, starts, sampling.seed)
    settings = _settings(sampling, stan.tuning)
    reason = str(engine.fallback_reason) if engine.fallback_reason else None
    record = Sampler(sampling.sampler, engine=engine.label, kernel=engine.has_kernel, fallback_reason=reason)
    if sampling.is_mle:
        samples = engine.optimize(data, variables, settings, starts)
        samples.statistics["log_likelihood"] = samples.draws["log_likelihood"].item()
        return samples, record
    if sampling.sampler == "laplace":
        settings = replace(settings, draws=sampling.draws or _LAPLACE_DRAWS)
        samples = engine.approximate(data, variables, settings, starts)
        return samples, replace(record, chains=settings.chains, draws=settings.draws)
    samples = engine.sample(data, variables, settings, starts)
    is_tuned_for_speed = settings.short_trajectories and sampling.draws is None
    if is_tuned_for_speed and (careful := _more_careful(settings, model, samples)):
        settings = careful
        samples = engine.sample(data, variables, settings, starts)
    return samples, replace(
        record,
        chains=settings.chains,
        warmup=settings.warmup,
        draws=settings.draws,
        adapt_delta=settings.adapt_delta,
        max_depth=samples.max_depth,
    )


def _more_careful(settings: Settings, model: Model, samples: Samples) -> Settings | None:
    """The settings for a second try, if the chains failed in a way that more draws or smaller steps would mend."""
    named = model.parameters.named(_one_chain_after_another(samples))
    chains = np.column_stack(list(named.values())).reshape(len(samples.draws["truth"]), -1, len(named))
    _, verdict = diagnostics.assess("hmc", list(named), chains, samples.statistics)
    is_slow = any(problem.code in diagnostics.OF_SLOW_CHAINS for problem in verdict["problems"])
    has_diverged = samples.statistics["divergences"] > 0
    if not (is_slow or has_diverged):
        return None
    adapt_delta = _CAREFUL_ADAPT_DELTA if has_diverged else settings.adapt_delta
    return replace(settings, short_trajectories=False, draws=2 * settings.draws, adapt_delta=adapt_delta)


def _settings(sampling: Sampling, tuning: Tuning) -> Settings:
    return Settings(
        chains=sampling.chains,
        warmup=sampling.warmup or tuning.warmup,
        draws=sampling.draws or tuning.draws,
        seed=sampling.seed,
        adapt_delta=sampling.adapt_delta or tuning.adapt_delta,
        metric=tuning.metric,
        # A user's own --adapt-delta may make the steps too short for a few of them to go far.
        short_trajectories=tuning.short_trajectories and sampling.adapt_delta is None,
        show_progress=not sampling.quiet,
    )


def _one_chain_after_another(samples: Samples) -> Draws:
    chains, each = samples.draws["truth"].shape[:2]
    return {name: values.reshape(chains * each, *values.shape[2:]) for name, values in samples.draws.items()}


def _run_python(model: Model, sampling: Sampling, rngs: list[np.random.Generator]) -> tuple[Samples, Sampler]:
    """The draws from Gibbs or Metropolis, and the record of what made them."""
    if sampling.sampler not in model.spec.samplers:
        owners = [name for name, spec in MODELS.items() if sampling.sampler in spec.samplers]
        raise InputError(Notice("sampler-of-other-models", sampler=sampling.sampler, models=owners))
    new_chain = model.spec.chain(sampling.sampler)
    chains = [new_chain(model, rng) for rng in rngs]
    warmup = chains[0].default_warmup if sampling.warmup is None else sampling.warmup
    draws = sampling.draws or _GIBBS_DRAWS
    thin = sampling.thin or chains[0].default_thin
    by_chain, statistics = run_chains(chains, warmup, draws, thin, show_progress=not sampling.quiet)
    samples = Samples({name: by_chain[name] for name in (*model.parameters.variables, "truth")}, statistics)
    return samples, Sampler(sampling.sampler, chains=sampling.chains, warmup=warmup, draws=draws, thin=thin)
