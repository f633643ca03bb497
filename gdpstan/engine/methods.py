"""What can be done with a program under either engine: HMC, Laplace's approximation and maximum likelihood."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from gdpstan.engine import laplace, pilot
from gdpstan.engine.build import Executable, Program, ensure_density_program
from gdpstan.engine.density import Density, compiled_density
from gdpstan.engine.interpreter import InterpretedDensity, stanli_version
from gdpstan.engine.samples import Samples, Settings, StanValues
from gdpstan.machine.processes import cores, own_cores
from gdpstan.machine.progress import announce_if_long
from gdpstan.notices import Notice

# Typical counts of gradients, from which a fit's time is guessed.
_GRADIENTS_PER_ITERATION = 25
_GRADIENTS_PER_SEARCH = 150  # And five more for each parameter.
_GRADIENTS_PER_LAPLACE_DRAW = 2.5  # It stands for checking a draw and drawing its path.

Starts = Sequence[StanValues] | None  # The parameters at which each chain starts, or None for random ones.


@dataclass(frozen=True)
class Engine:
    """A program that is ready to run: compiled by CmdStan, or, with no executable, interpreted by stanli."""

    program: Program
    executable: Executable | None = None
    fallback_reason: Notice | None = None

    @property
    def name(self) -> str:
        return "cmdstan" if self.executable else "stanli"

    @property
    def label(self) -> str:
        return f"CmdStan {self.executable.cmdstan.label}" if self.executable else f"stanli {stanli_version()}"

    @property
    def has_kernel(self) -> bool | None:
        """Whether the C++ kernel runs. None under stanli, which has no use for one."""
        return self.executable.program.kernel if self.executable else None

    def density(self, data: StanValues, seed: int = 1, *, at_once: int = 1) -> AbstractContextManager[Density]:
        """The program on these data, for as long as the block lasts. The seed is for its generated quantities.

        A compiled one works on up to `at_once` points at a time, as far as there are cores.
        """
        if self.executable:
            return compiled_density(ensure_density_program(self.executable), data, seed, min(at_once, own_cores()))
        return nullcontext(InterpretedDensity(self.program, data, seed))

    def sample(self, data: StanValues, variables: Sequence[str], settings: Settings, starts: Starts) -> Samples:
        """Draws from NUTS, after short pilot chains if the settings ask for them."""
        rng = np.random.default_rng(settings.seed)
        at_once = settings.chains if settings.metric == "pilot" else 1
        with self.density(data, settings.seed, at_once=at_once) as density:
            points = laplace.starting_points(density, starts, settings.chains, rng)
            iterations = (settings.warmup + settings.draws) * max(1, settings.chains / cores())
            remedy = Notice("laplace-is-quicker")
            _announce(density, points[0], iterations * _GRADIENTS_PER_ITERATION, settings, remedy)
            metric = None
            if settings.metric == "pilot":
                launch = pilot.prepare(density, points, rng, settings.show_progress)
                points = launch.points
                metric = launch.metric
                if settings.short_trajectories:
                    settings = replace(settings, max_depth=launch.sufficient_depth)
            has_starts = bool(starts) or metric is not None
            if isinstance(density, InterpretedDensity):
                samples = density.sample(variables, settings, points if has_starts else None, metric)
                return replace(samples, max_depth=settings.max_depth)
            if metric is not None:
                values = density.variables(points)
                starts = [{name: values[name][chain] for name in values} for chain in range(settings.chains)]
        from gdpstan.engine import runner  # Slow to import, and Laplace's approximation does without it.

        assert self.executable
        samples = runner.sample(self.executable, data, variables, settings, starts, metric)
        return replace(samples, max_depth=settings.max_depth)

    def approximate(self, data: StanValues, variables: Sequence[str], settings: Settings, starts: Starts) -> Samples:
        """Draws from Laplace's approximation."""
        rng = np.random.default_rng(settings.seed)
        with self.density(data, settings.seed, at_once=2) as density:  # One to check a draw, and one to put it out.
            points = laplace.starting_points(density, starts, settings.chains, rng)
            each = _gradients_per_search(density) + settings.draws * _GRADIENTS_PER_LAPLACE_DRAW
            _announce(density, points[0], settings.chains * each, settings, Notice("fewer-chains-are-quicker"))
            return laplace.sample(density, variables, settings, points, rng)

    def optimize(self, data: StanValues, variables: Sequence[str], settings: Settings, starts: Starts) -> Samples:
        """The maximum of the log density without the Jacobian, as a single draw."""
        from gdpstan.engine import runner

        assert self.executable, "Ask choose_engine for an optimiser."
        with self.density(data, settings.seed) as density:
            (point,) = laplace.starting_points(density, starts, 1, np.random.default_rng(settings.seed))
            gradients = settings.chains * _gradients_per_search(density)
            _announce(density, point, gradients, settings, Notice("fewer-chains-are-quicker"))
        return runner.optimize(self.executable, data, variables, settings, starts)


def _gradients_per_search(density: Density) -> float:
    return _GRADIENTS_PER_SEARCH + 5 * density.size


def _announce(density: Density, point: np.ndarray, gradients: float, settings: Settings, remedy: Notice) -> None:
    """Tell the user if this many gradients, one after another, will take long."""
    if settings.show_progress:
        seconds = gradients * density.seconds_per_gradient(point)
        announce_if_long(seconds, Notice("for-so-many-parameters", parameters=density.size), remedy)
