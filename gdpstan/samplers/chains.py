"""Running chains in parallel, a stretch at a time so that progress shows."""

import multiprocessing
from abc import ABC, abstractmethod
from concurrent.futures import FIRST_COMPLETED, wait
from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from gdpstan.errors import InputError
from gdpstan.machine.processes import cores, worker_pool
from gdpstan.machine.progress import Progress
from gdpstan.statespace.form import Draws

_STRETCHES = 10


class Chain(ABC):
    default_warmup: ClassVar[int]  # Sweeps.
    default_thin: ClassVar[int]  # Sweeps for each draw kept.
    rng: np.random.Generator

    @abstractmethod
    def sweep(self, is_adapting: bool) -> None: ...

    @abstractmethod
    def state(self) -> Draws:
        """The model's variables and `truth`, as one draw without a draw axis."""

    def statistics(self) -> dict[str, float]:
        return {}


def _advance(chain: Chain, warmup: int, draws: int, thin: int) -> tuple[Chain, list[Draws]]:
    kept = []
    try:
        with threadpool_limits(1), np.errstate(over="ignore", invalid="ignore"):
            for _ in range(warmup):
                chain.sweep(True)
            for _ in range(draws):
                for _ in range(thin):
                    chain.sweep(False)
                kept.append({name: np.array(value) for name, value in chain.state().items()})
    except np.linalg.LinAlgError as error:
        raise InputError(
            "A covariance matrix became singular during sampling, as when a series has almost no error. "
            "Use --sampler hmc, or priors that keep the errors away from zero."
        ) from error
    return chain, kept


def run_chains(chains: list[Chain], warmup: int, draws: int, thin: int, show_progress: bool) -> tuple[Draws, dict]:
    """Draws by chain and draw, and the chains' mean statistics."""
    plan = [(warmup, 0, thin)] + [(0, len(part), thin) for part in np.array_split(np.arange(draws), _STRETCHES)]
    kept: list[list[Draws]] = [[] for _ in chains]
    if multiprocessing.parent_process() or len(chains) == 1:  # A backtest's workers fill the cores already.
        for i, chain in enumerate(chains):
            chains[i], kept[i] = _advance(chain, warmup, draws, thin)
    else:
        with worker_pool(min(cores(), len(chains))) as pool:
            running = {pool.submit(_advance, chain, *plan[0]): (i, 0) for i, chain in enumerate(chains)}
            sweeps = len(chains) * (warmup + draws * thin)
            with Progress("Sampling", sweeps, "sweeps", show=show_progress) as progress:
                while running:
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        i, stretch = running.pop(future)
                        chains[i], new = future.result()
                        kept[i] += new
                        progress.advance(plan[stretch][0] + len(new) * thin)
                        if stretch + 1 < len(plan):
                            running[pool.submit(_advance, chains[i], *plan[stretch + 1])] = i, stretch + 1
    stacked = {name: np.array([[draw[name] for draw in own] for own in kept]) for name in kept[0][0]}
    statistics = [chain.statistics() for chain in chains]
    return stacked, {name: float(np.mean([own[name] for own in statistics])) for name in statistics[0]}
