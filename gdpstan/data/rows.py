"""A row of a model's data: a measure, or one release of it."""

from dataclasses import dataclass
from typing import Self

_MARK = "@"


@dataclass(frozen=True)
class Row:
    measure: str
    release: str | None = None

    def __str__(self) -> str:
        return self.measure if self.release is None else f"{self.measure}{_MARK}{self.release}"

    @classmethod
    def parse(cls, name: str) -> Self:
        """From `gdp` or `gdp@early1`."""
        measure, _, release = name.rpartition(_MARK)
        return cls(measure, release) if measure else cls(name)
