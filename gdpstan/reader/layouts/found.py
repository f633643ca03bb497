"""A series that a layout has found. It is built only if it is wanted, so that a fault in another does no harm."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from gdpstan.data.periods import ANNUAL, FREQUENCY_NAMES
from gdpstan.data.series import Series
from gdpstan.errors import InputError
from gdpstan.reader.conventions import AMBIGUOUS

if TYPE_CHECKING:
    from gdpstan.reader.layouts.triangles import Triangle


@dataclass(frozen=True)
class Found:
    name: str
    build: Callable[[str], Series]  # Takes the name.
    frequency: int = 0
    title: str = ""
    codes: tuple[str, ...] = ()
    units: str | None = None
    is_default: bool = True
    is_empty: bool = False
    is_second_frequency: bool = False
    triangle: "Triangle | None" = None  # Its other vintages may be on other sheets.
    transform: int | None = None

    def series(self) -> Series:
        one = self.build(self.name)
        is_moot = one.frequency == ANNUAL and self.units == AMBIGUOUS  # From year to year the spans agree.
        units = None if is_moot else self.units
        described: dict[str, Any] = {
            "units": units,
            "title": self.title,
            "codes": self.codes,
            "is_default": self.is_default,
            "transform": self.transform,
        }
        return Series(**vars(one) | described)  # Twice as fast as `replace`, which counts in a large download.


def failing(fault: InputError) -> Callable[[str], Series]:
    def build(_: str) -> Series:
        raise fault

    return build


def empty(name: str, source: str, title: str = "", codes: tuple[str, ...] = ()) -> Found:
    fault = InputError(f"{source}: '{name}' has no numbers. Choose another series.")
    return Found(name, failing(fault), title=title, codes=codes, is_empty=True)


def by_frequency(found: Sequence[Found]) -> list[Found]:
    """One series at several frequencies: the first keeps the name, and the others say theirs."""
    if len(found) < 2:
        return list(found)
    others = []
    for one in found[1:]:
        suffix = f" ({FREQUENCY_NAMES[one.frequency]})"
        codes = tuple(code and code + suffix for code in one.codes)
        title = one.title and one.title + suffix
        others.append(
            replace(one, name=one.name + suffix, title=title, codes=codes, is_default=False, is_second_frequency=True)
        )
    return [*found[:1], *others]
