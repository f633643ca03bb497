"""Picking a series by its name, its code or its key, and finding one by the words of its title."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Generic, Protocol, TypeVar

from gdpstan.data.names import key, plain
from gdpstan.errors import InputError

_MOST_LISTED = 12
FIND = "Search with `gdpstan data show FILE --find WORD`."


class Described(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def title(self) -> str: ...
    @property
    def codes(self) -> tuple[str, ...]: ...


One = TypeVar("One", bound=Described)


def some_of(names: Iterable[str]) -> str:
    """A list for a message, cut short if a download makes it long."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) <= _MOST_LISTED:
        return ", ".join(distinct)
    return f"{', '.join(distinct[: _MOST_LISTED - 2])} and {len(distinct) - _MOST_LISTED + 2:,} more"


def choices(series: Sequence[Described], *, hint: bool = True) -> str:
    is_cut = hint and len(series) > _MOST_LISTED
    return f"Choose from: {some_of(one.name for one in series)}." + f" {FIND}" * is_cut


def _dotted(text: str) -> str:
    return key(text).replace(",", ".")


def _parts(text: str) -> set[str]:
    return set(_dotted(text).split(".")) - {""}


class Catalogue(Generic[One]):
    def __init__(self, series: Sequence[One]) -> None:
        self._series = series
        self._by_name = self._index(lambda one: [key(one.name)])

    def _index(self, spellings: Callable[[One], Iterable[str]]) -> dict[str, list[int]]:
        index: dict[str, list[int]] = {}
        for i, one in enumerate(self._series):
            for spelling in set(spellings(one)):
                index.setdefault(spelling, []).append(i)
        return index

    @cached_property
    def _by_code(self) -> dict[str, list[int]]:
        return self._index(lambda one: map(_dotted, filter(None, (one.name, one.title, *one.codes))))

    @cached_property
    def _by_part(self) -> dict[str, list[int]]:
        return self._index(lambda one: (part for code in one.codes if " " not in code for part in _parts(code)))

    def has(self, wanted: str) -> bool:
        """Whether this is a whole name, code or key."""
        return key(wanted) in self._by_name or _dotted(wanted) in self._by_code

    def matches(self, wanted: str) -> list[One]:
        """By name; else by a whole code, key or title; else by some of a key's codes, such as B1GQ.AT."""
        found = self._by_name.get(key(wanted)) or self._by_code.get(_dotted(wanted))
        if found and len(found) > 1:  # B1G_Q and B1GQ may both be codes in one file.
            found = [i for i in found if wanted in self._series[i].codes] or found
        if not found and (parts := _parts(re.sub(r"\s+", ".", wanted))):
            found = sorted(set.intersection(*({*self._by_part.get(p, []), *self._by_code.get(p, [])} for p in parts)))
        return [self._series[i] for i in found or []]

    def pick(self, wanted: str, place: str) -> One | None:
        matching = self.matches(wanted)
        if len(matching) > 1:
            raise InputError(f"{place}: '{wanted}' fits {len(matching):,} series. {choices(matching)}")
        return matching[0] if matching else None

    def rejoined(self, names: Iterable[str]) -> list[str]:
        """A list was split at its commas, but a key or a title may have commas of its own."""
        pieces, result = list(names), []
        while pieces:
            length = 1
            if not all(key(piece) in self._by_name for piece in pieces):
                length = next((n for n in range(min(len(pieces), 30), 1, -1) if self.has(",".join(pieces[:n]))), 1)
            result.append(",".join(pieces[:length]))
            del pieces[:length]
        return result


def containing(series: Iterable[One], text: str) -> list[One]:
    """The series whose name, title and codes hold every word of the text, in any letter case."""
    words = plain(text).split()
    described = ((one, plain(" ".join((one.name, one.title, *one.codes)))) for one in series)
    return [one for one, description in described if all(word in description for word in words)]
