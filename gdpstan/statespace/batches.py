"""Running a model's smoother over many parameter draws, a batch at a time."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gdpstan.data.panel import Panel
from gdpstan.statespace.form import Draws, count, joined, take
from gdpstan.statespace.smoother import Smoother, library_in_use
from gdpstan.statespace.system import System

_BATCH_NUMBERS = 400_000  # Periods x states x draws in one smoother; this bounds its memory.
# The compiled filter is quickest on fewer. But the batches decide which random number goes where, and a seed must give
# the same paths on any machine. So this serves only for tasks that draw nothing.
_FEWER_NUMBERS = 180_000

# From a batch's smoother, and the batch's positions among the draws, to arrays by draw.
SmootherTask = Callable[[Smoother, np.ndarray], Draws]


def representative_draws(model: System, draws: Draws) -> Draws:
    """Evenly spaced parameter draws: enough for whatever is exact given the parameters."""
    variables = model.parameters.variables
    total = count(draws)
    is_point = all((draws[name] == draws[name][:1]).all() for name in variables)
    size = 1 if is_point else min(total, model.outputs.representative_draws)
    return take({name: draws[name] for name in variables}, np.arange(size) * total // size)


def smoother_of(model: System, draws: Draws, panel: Panel, restart: int = 0, *, is_random: bool = False) -> Smoother:
    """One smoother of a panel, for all these draws. It gives whole states from the position `restart` on."""
    return Smoother(
        model.state_space(draws, panel.periods), model.observations(draws, panel), restart, is_random=is_random
    )


def batches_of(model: System, draws: Draws, panel: Panel, *, is_random: bool = True) -> Iterator[Draws]:
    """The draws in batches, each as large as one smoother of this panel should hold."""
    states = model.state_space(take(draws, slice(1)), panel.periods[:1]).n_states
    size = max(1, _BATCH_NUMBERS // (len(panel.values) * states))
    if not is_random and (library := library_in_use.get()):
        groups = max(1, _FEWER_NUMBERS // (len(panel.values) * states * library.width))
        size = min(size, groups * library.width)
    for start in range(0, count(draws), size):
        yield take(draws, slice(start, start + size))


def smoothers_of(model: System, draws: Draws, panel: Panel) -> Iterator[Smoother]:
    """A smoother of a panel for each batch of the draws."""
    return (smoother_of(model, batch, panel) for batch in batches_of(model, draws, panel))


def run_smoother(
    model: System,
    draws: Draws,
    tasks: Sequence[SmootherTask],
    *,
    ahead: int = 0,
    restart: int | None = None,
    is_random: bool = True,
) -> Draws:
    """Every task's results for all the draws, from one pass that runs `ahead` periods past the data.

    The tasks may read whole states from the position `restart` on, and by default not at all. `is_random` says
    whether any of them may draw random numbers.
    """
    panel = model.panel.extended(ahead)

    def results_at(batch: Draws, first: int) -> Draws:
        """One batch's results. Its smoother is freed before the next is built."""
        smoother = smoother_of(
            model, batch, panel, len(panel.values) if restart is None else restart, is_random=is_random
        )
        positions = first + np.arange(count(batch))
        return {name: values for task in tasks for name, values in task(smoother, positions).items()}

    batches = list(batches_of(model, draws, panel, is_random=is_random))
    return joined([results_at(batch, i * count(batches[0])) for i, batch in enumerate(batches)])
