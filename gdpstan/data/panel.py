"""The numbers that a model sees: consecutive periods by rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gdpstan.data.periods import label, parse_period
from gdpstan.data.series import Series
from gdpstan.errors import InputError


@dataclass(frozen=True)
class Panel:
    frequency: int
    first: int
    rows: tuple[str, ...]  # A measure, or measure@release.
    values: np.ndarray
    version: np.ndarray | None = None  # Like `values`: which of `versions` each number measures.
    versions: tuple[str, ...] = ()
    months: dict[str, int] = field(default_factory=dict)  # After the period, until a row is published.
    units: dict[str, str] = field(default_factory=dict)  # What each source series held.
    stated_units: dict[str, str] = field(default_factory=dict)  # What its file says that it holds.
    last_vintages: dict[str, str] = field(default_factory=dict)
    volatile: Sequence[str] | None = None  # The marked spans, once a run has fixed them.

    @property
    def periods(self) -> np.ndarray:
        return self.first + np.arange(len(self.values))

    @property
    def labels(self) -> list[str]:
        return [label(period, self.frequency) for period in self.periods]

    @property
    def row_measures(self) -> list[str]:
        return [row.rpartition("@")[0] or row for row in self.rows]

    @property
    def measures(self) -> list[str]:
        return list(dict.fromkeys(self.row_measures))

    @property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The period's position and the row of each observation, sorted by period."""
        positions, rows = np.nonzero(~np.isnan(self.values))
        return positions, rows

    @property
    def observed(self) -> np.ndarray:
        return self.values[self.cells]

    def table(self) -> pd.DataFrame:
        positions, rows = self.cells
        table = pd.DataFrame({"series": np.array(self.rows)[rows], "period": np.array(self.labels)[positions]})
        if self.version is not None:
            table["version"] = np.array(self.versions)[self.version[positions, rows]]
        return table.assign(value=self.observed)

    def facts(self) -> dict:
        """What `from_table` needs besides the table."""
        names = ("frequency", "rows", "versions", "months", "units", "stated_units", "last_vintages", "volatile")
        return {name: getattr(self, name) for name in names} | {
            "start": self.labels[0],
            "end": self.labels[-1],
        }

    @classmethod
    def from_table(cls, table: pd.DataFrame, facts: dict) -> "Panel":
        frequency, rows, versions = facts["frequency"], tuple(facts["rows"]), tuple(facts["versions"])
        first, last = (parse_period(facts[end], frequency, "run.json") for end in ("start", "end"))
        positions = [parse_period(period, frequency, "data.csv") - first for period in table["period"]]
        cells = positions, [rows.index(row) for row in table["series"]]
        values = np.full((last - first + 1, len(rows)), np.nan)
        values[cells] = table["value"]
        version = np.zeros(values.shape, int)
        if versions:
            version[cells] = [versions.index(name) for name in table["version"]]
        extra = {
            name: facts[name]
            for name in ("months", "units", "stated_units", "last_vintages", "volatile")
            if name in facts
        }
        return cls(frequency, first, rows, values, version if versions else None, versions, **extra)

    def extended(self, periods: int) -> "Panel":
        """With so many empty periods at the end."""
        return self.spanning(self.first, self.periods[-1] + periods)

    def spanning(self, first: int, last: int) -> "Panel":
        """Cut or padded to these periods."""
        source = np.arange(first, last + 1) - self.first
        inside = (source >= 0) & (source < len(self.values))
        source = np.where(inside, source, 0)
        version = None if self.version is None else self.version[source]
        values = np.where(inside[:, None], self.values[source], np.nan)
        return replace(self, first=first, values=values, version=version)


def join(columns: Sequence[Series], first: int | None, last: int | None) -> Panel:
    """The latest values of series of one frequency, from the first number to the last within the bounds."""
    start = min(one.first for one in columns)
    values = np.full((max(one.periods[-1] for one in columns) - start + 1, len(columns)), np.nan)
    for j, one in enumerate(columns):
        values[one.periods - start, j] = one.latest
    whole = Panel(columns[0].frequency, start, tuple(one.name for one in columns), values)
    used = whole.periods[~np.isnan(values).all(axis=1)]
    inside = used[(used >= (start if first is None else first)) & (used <= (np.inf if last is None else last))]
    if not len(inside):
        sources = ", ".join(dict.fromkeys(one.source for one in columns))
        raise InputError(f"{sources}: the sample holds no usable number. Check --start, --end and --releases.")
    return whole.spanning(int(inside[0]), int(inside[-1]))
