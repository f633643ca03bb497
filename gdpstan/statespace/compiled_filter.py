"""The filter in C++, which is several times quicker than NumPy's. engine/smoother.cpp is the other side.

It takes a group of draws at once, so the arrays that it sees have the draw as their last axis.
"""

import ctypes
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gdpstan.statespace.filters import Expectations, Filter
from gdpstan.statespace.form import Impulses, Observations, StateSpace

_ALIGNMENT = 64  # Bytes: the widest vector.
# The last fields of smoother.cpp's `Pass`, in order. All hold grouped arrays.
_PASS = (
    *("start", "intercept", "targets"),
    *("u", "filtered_series", "series", "filtered_states", "states", "surprises", "surprise_covariances"),
)

Field = int | np.ndarray | None


class Library(NamedTuple):
    """smoother.cpp, compiled and loaded."""

    functions: ctypes.CDLL
    width: int  # How many draws make a group.


def _struct(*fields: Field) -> ctypes.Array[ctypes.c_int64]:
    """A struct of smoother.cpp, whose fields are all integers or addresses. It does not keep its arrays alive."""
    values = [field.ctypes.data if isinstance(field, np.ndarray) else field or 0 for field in fields]
    return (ctypes.c_int64 * len(values))(*values)


class CompiledFilter(Filter):
    """The filter that takes one number at a time. It agrees with NumPy's up to rounding."""

    def __init__(
        self, library: Library, form: StateSpace, observations: Observations, rows: np.ndarray, restart: int
    ) -> None:
        super().__init__(form, observations, np.ascontiguousarray(rows, float), restart)
        self._functions, self._width = library
        self._groups = -(-form.n_draws // self._width)
        periods, series, states = rows.shape
        self._recent = periods - restart
        self._first = observations.bounds(periods).astype(np.int64)
        self._kind = observations.kinds.astype(np.int64)

        shocks = form.shocks
        given = observations.rows, observations.variance, form.transition, shocks.loadings, shocks.scales
        # The arrays of smoother.cpp's `System`, in order: first the given ones, and then those that it finds.
        self._arrays = [self._grouped(part) for part in (*given, form.start_cov)]
        self._variances = self._empty(periods, series)
        self._covs = self._empty(self._recent, states, states)
        gains, precisions = self._empty(len(self._kind), states), self._empty(len(self._kind))
        self._arrays += [gains, precisions, self._variances, self._empty(periods, series, states), self._covs]

        sizes = periods, len(self._kind), states, shocks.scales.shape[2], observations.rows.shape[1], series, restart
        by_group = zip(*self._arrays, strict=True)
        self._systems = [_struct(*sizes, self._first, self._kind, self.rows, *arrays) for arrays in by_group]
        self._groups_filtered = 0

    def _filtered_systems(self) -> Iterator[ctypes.Array[ctypes.c_int64]]:
        """Each group's `System`. It is filtered just before its first use, so its gains are still in the cache."""
        for group, system in enumerate(self._systems):
            if group == self._groups_filtered:
                if not self._functions.gdpstan_filter(self._width, system):
                    raise np.linalg.LinAlgError("A number's variance is not positive.")
                self._groups_filtered += 1
            yield system

    # Arrays with the shape (groups, ..., a group's draws).

    def _empty(self, *shape: int, groups: int | None = None) -> np.ndarray:
        """An array for all groups, or for so many, in which each group begins where a vector may."""
        shape = (groups or self._groups, *shape, self._width)
        size = int(np.prod(shape))
        memory = np.empty(size + _ALIGNMENT // 8)
        start = -memory.ctypes.data % _ALIGNMENT // 8
        return memory[start : start + size].reshape(shape)

    def _grouped(self, values: np.ndarray) -> np.ndarray:
        """An array (draws or 1, ...) in groups. The last draw fills any places that are left."""
        grouped = self._empty(*values.shape[1:])
        for group, target in enumerate(grouped):
            part = values if len(values) == 1 else values[group * self._width : (group + 1) * self._width]
            target[..., : len(part)] = np.moveaxis(part, 0, -1)
            target[..., len(part) :] = part[-1][..., None]
        return grouped

    def _by_draw(self, grouped: np.ndarray) -> np.ndarray:
        """The array with the shape (draws, ...)."""
        values = np.moveaxis(grouped, -1, 1).reshape(self._groups * self._width, *grouped.shape[1:-1])
        return values[: self.form.n_draws]

    def _by_period(self, grouped: np.ndarray) -> np.ndarray:
        """The array with the shape (periods, draws, ...)."""
        return self._by_draw(grouped).swapaxes(0, 1)

    # The passes.

    def _run(
        self,
        copies: int,
        grouped: dict[str, np.ndarray],
        shocks: np.ndarray | None = None,
        numbers: np.ndarray | None = None,
    ) -> None:
        """Run a pass on each group. `grouped` has inputs and room for results, by the names of `Pass`'s fields."""
        first_period = self.restart if "targets" in grouped else 0
        scratch = {"u": self._empty(len(self._kind), copies, groups=1)[0]}
        for group, system in enumerate(self._filtered_systems()):
            arrays = scratch | {name: values[group] for name, values in grouped.items()}
            sizes = copies, first_period, self.form.n_draws, group * self._width
            self._functions.gdpstan_smooth(
                self._width, system, _struct(*sizes, shocks, numbers, *map(arrays.get, _PASS))
            )

    def _run_on(self, impulses: Impulses, numbers: np.ndarray, wanted: dict[str, np.ndarray]) -> None:
        """Run a pass on these numbers (draws or 1, numbers, copies)."""
        given = {"start": self._grouped(impulses.start)}
        if impulses.intercept is not None:
            given["intercept"] = self._grouped(impulses.intercept)
        shocks = None if impulses.shocks is None else np.ascontiguousarray(impulses.shocks, float)
        numbers = np.ascontiguousarray(np.broadcast_to(numbers, (self.form.n_draws, *numbers.shape[1:])), float)
        self._run(numbers.shape[2], given | wanted, shocks, numbers)

    def filtered_variances(self) -> np.ndarray:
        list(self._filtered_systems())
        return self._by_period(self._variances)

    def restart_cov(self) -> np.ndarray:
        list(self._filtered_systems())
        return self._by_draw(self._covs[:, 0])

    def explained_later(self, count: int) -> np.ndarray:
        explained = self._empty(self.form.n_periods, count)
        for system, target in zip(self._filtered_systems(), explained, strict=True):
            self._functions.gdpstan_explain(self._width, system, count, ctypes.c_void_p(target.ctypes.data))
        return self._by_period(explained)

    def predict(self, numbers: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        counts = np.diff(self._first)
        wanted = {"surprises": self._empty(counts.sum()), "surprise_covariances": self._empty((counts**2).sum())}
        self._run_on(self.form.mean_impulses(), numbers[..., None], wanted)
        surprises = np.split(self._by_draw(wanted["surprises"]), counts.cumsum()[:-1], axis=1)
        covariances = np.split(self._by_draw(wanted["surprise_covariances"]), (counts**2).cumsum()[:-1], axis=1)
        for surprise, covariance, count in zip(surprises, covariances, counts, strict=True):
            yield surprise, covariance.reshape(len(covariance), count, count)

    def _expectations(self, impulses: Impulses, numbers: np.ndarray, *prefixes: str) -> list[Expectations]:
        """The expectations whose fields in `Pass` have these prefixes."""
        copies = numbers.shape[2]
        wanted = {}
        for prefix in prefixes:
            wanted[f"{prefix}series"] = self._empty(*self.rows.shape[:2], copies)
            wanted[f"{prefix}states"] = self._empty(self._recent, copies, self.form.n_states)
        self._run_on(impulses, numbers, wanted)
        found = {name: self._by_period(values) for name, values in wanted.items()}
        return [Expectations(found[f"{prefix}series"], found[f"{prefix}states"].swapaxes(2, 3)) for prefix in prefixes]

    def filter_and_smooth(self, impulses: Impulses, numbers: np.ndarray) -> tuple[Expectations, Expectations]:
        filtered, smoothed = self._expectations(impulses, numbers, "filtered_", "")
        return filtered, smoothed

    def smooth(self, impulses: Impulses, numbers: np.ndarray) -> Expectations:
        return self._expectations(impulses, numbers, "")[0]

    def towards(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = targets.shape[2]
        u = self._empty(len(self._kind), count)
        u[:, : self._first[self.restart]] = 0  # There is no surprise before the targets.
        covariances = self._empty(self._recent, count, self.form.n_states)
        self._run(count, {"targets": self._grouped(targets[None]), "u": u, "states": covariances})
        u *= -1
        return self._by_draw(u), self._by_period(covariances).swapaxes(2, 3)
