"""Drawing from a model's posterior with the chosen sampler."""

import logging
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gdpstan.analysis import diagnostics
from gdpstan.analysis.metadata import Sampler
from gdpstan.analysis.paths import drawn_paths
from gdpstan.engine import runner
from gdpstan.engine.build import Program
from gdpstan.engine.choice import choose_engine, named_engine
from gdpstan.errors import InputError
from gdpstan.models import MODELS
from gdpstan.models.contract import Model, Tuning
from gdpstan.options import choose, require_between
from gdpstan.samplers.chains import run_chains
from gdpstan.statespace.form import Draws

log = logging.getLogger(__name__)

SAMPLERS = ("hmc", "laplace", "gibbs", "metropolis", "mle")
_LAPLACE_DRAWS = 250  # For each chain. They are independent, so fewer are needed than from HMC.
_RANGES = {
    "chains": (1, 64),
    "warmup": (0, 10**7),
    "draws": (4, 10**6),
    "thin": (1, 10**5),
    "seed": (0, 2**31 - 100),
}


@dataclass(frozen=True)
class Sampling:
    """None means the default for the model and sampler."""

    sampler: str = "hmc"
    chains: int = 4
    warmup: int | None = None
    draws: int | None = None
    thin: int | None = None
    adapt_delta: float | None = None
    seed: int = 1
    engine: str | None = None
    quiet: bool = False

    def __post_init__(self) -> None:
        choose(self.sampler, SAMPLERS, "--sampler")
        for name, (lowest, highest) in _RANGES.items():
            if getattr(self, name) is not None:
                require_between(getattr(self, name), lowest, highest, f"--{name}")
        if self.adapt_delta is not None and (self.sampler != "hmc" or not 0 < self.adapt_delta < 1):
            raise InputError("--adapt-delta is for --sampler hmc, and must lie between 0 and 1.")
        if self.thin is not None and self.uses_stan:
            raise InputError("--thin is for --sampler gibbs and metropolis. Leave it out.")
        if self.warmup is not None and self.sampler == "laplace":
            raise InputError("--sampler laplace has no warm-up. Leave out --warmup.")
        if self.sampler == "hmc" and self.warmup is not None:
            require_between(self.warmup, 1, _RANGES["warmup"][1], "--warmup")
        named_engine(self.engine, needs_optimiser=self.is_mle)

    @property
    def is_mle(self) -> bool:
        return self.sampler == "mle"

    @property
    def is_untuned(self) -> bool:
        return self == Sampling(seed=self.seed, engine=self.engine, quiet=self.quiet)

    @property
    def uses_stan(self) -> bool:
        return self.sampler in ("hmc", "laplace", "mle")


@dataclass(frozen=True)
class Posterior:
    draws: Draws  # The parameters, `truth` and the paths, one chain after another.
    chains: int
    sampler: Sampler
    statistics: dict[str, Any]
    seconds: float


def program_of(model: Model) -> Program:
    return Program(model.program, model.spec.has_kernel)


def all_programs() -> list[Program]:
    return [Program(name, spec.has_kernel) for spec in MODELS.values() for name in spec.programs]


def draw_posterior(model: Model, sampling: Sampling) -> Posterior:
    model.check_sampler(sampling.sampler)
    start_seeds, path_seed = np.random.SeedSequence(sampling.seed).spawn(2)
    rngs = [np.random.default_rng(seed) for seed in start_seeds.spawn(sampling.chains)]
    samples, settings, seconds = (_run_stan if sampling.uses_stan else _run_python)(model, sampling, rngs)
    chains, each = samples.draws["truth"].shape[:2]
    draws, rng = _one_chain_after_another(samples), np.random.default_rng(path_seed)
    if sampling.is_mle:
        draws = model.run_smoother(draws, [drawn_paths(model, draws, rng)])
    else:
        draws["truth"] = draws["truth"].reshape(chains * each, -1, len(model.panel.values))
        draws |= model.paths(draws, draws["truth"], rng)
    return Posterior(draws, chains, Sampler(sampling.sampler, **settings), samples.statistics, seconds)


def _run_stan(model: Model, sampling: Sampling, rngs: list[np.random.Generator]) -> tuple[runner.Samples, dict, float]:
    data = model.stan_data() | {"use_priors": int(not sampling.is_mle)}
    starts = [start for rng in rngs if (start := model.stan_start(rng))] or None
    variables = [*model.variables, "truth", "log_likelihood"]
    engine = choose_engine(program_of(model), sampling.engine, needs_optimiser=sampling.is_mle)
    clock, settings = time.perf_counter(), _settings(sampling, model.tuning)
    if sampling.is_mle:
        samples = engine.optimize(data, variables, settings, starts)
        samples.statistics["log_likelihood"] = samples.draws["log_likelihood"].item()
        return samples, engine.record, time.perf_counter() - clock
    if sampling.sampler == "laplace":
        settings = replace(settings, draws=sampling.draws or _LAPLACE_DRAWS)
        samples = engine.approximate(data, variables, settings, starts)
        recorded = {"chains": settings.chains, "draws": settings.draws}
        return samples, recorded | engine.record, time.perf_counter() - clock

    def sample(settings: runner.Settings) -> tuple[runner.Samples, dict, float]:
        samples = engine.sample(data, variables, settings, starts)
        recorded = {name: getattr(settings, name) for name in ("chains", "warmup", "draws", "adapt_delta")}
        return samples, recorded | engine.record, time.perf_counter() - clock

    if model.quick_tuning and engine.name == "cmdstan" and sampling.is_untuned:
        quick = sample(_settings(sampling, model.quick_tuning))
        if _has_converged(model, quick[0]):
            return quick
        if not sampling.quiet:
            log.info("The quick settings did not pass the diagnostics. Sampling again, with smaller steps.")
    return sample(settings)


def _settings(sampling: Sampling, tuning: Tuning) -> runner.Settings:
    return runner.Settings(
        sampling.chains,
        sampling.warmup or tuning.warmup,
        sampling.draws or tuning.draws,
        sampling.seed,
        sampling.adapt_delta or tuning.adapt_delta,
        tuning.metric,
        show_progress=not sampling.quiet,
    )


def _has_converged(model: Model, samples: runner.Samples) -> bool:
    chains, each = samples.draws["truth"].shape[:2]
    named = model.named(_one_chain_after_another(samples))
    mixing = diagnostics.mixing(np.column_stack(list(named.values())).reshape(chains, each, -1))
    return not diagnostics.judge(list(named), mixing, samples.statistics)["problems"]


def _one_chain_after_another(samples: runner.Samples) -> Draws:
    chains, each = samples.draws["truth"].shape[:2]
    return {name: values.reshape(chains * each, *values.shape[2:]) for name, values in samples.draws.items()}


def _run_python(
    model: Model, sampling: Sampling, rngs: list[np.random.Generator]
) -> tuple[runner.Samples, dict, float]:
    if sampling.sampler not in model.spec.samplers:
        owners = [name for name, spec in MODELS.items() if sampling.sampler in spec.samplers]
        raise InputError(f"--sampler {sampling.sampler} is for {', '.join(owners)} only. Use --sampler hmc.")
    clock, chain = time.perf_counter(), model.spec.chain(sampling.sampler)
    chains = [chain(model, rng) for rng in rngs]
    warmup = chains[0].default_warmup if sampling.warmup is None else sampling.warmup
    settings = {
        "warmup": warmup,
        "draws": sampling.draws or 1000,
        "thin": sampling.thin or chains[0].default_thin,
    }
    draws, statistics = run_chains(chains, **settings, show_progress=not sampling.quiet)
    samples = runner.Samples({name: draws[name] for name in (*model.variables, "truth")}, statistics)
    return samples, {"chains": sampling.chains} | settings, time.perf_counter() - clock
