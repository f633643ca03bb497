"""Names and titles from the several codes and labels that describe a series."""

import re
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache

_CODE = re.compile(r"(?=.*[A-Z])[A-Z0-9_.,$-]+|v\d+")
_NUMERAL = re.compile(r"[\d.,-]+")


@lru_cache(maxsize=1 << 14)
def is_code(text: str) -> bool:
    return bool(_CODE.fullmatch(text))


@lru_cache(maxsize=1 << 14)
def is_label(text: str) -> bool:
    return bool(text) and not is_code(text) and not _NUMERAL.fullmatch(text)


def are_numerals(cells: Sequence[str]) -> bool:
    return not any(is_label(cell) or is_code(cell) for cell in set(cells))


def _preference(cells: Sequence[str]) -> int:
    """Codes make the best names, then words, then bare numbers."""
    return 2 if are_numerals(cells) else int(any(map(is_label, set(cells))))


def distinguishing(fields: Sequence[Sequence[str]], given: Sequence[Sequence[Hashable]] = ()) -> list[int]:
    """The fewest fields, each with a cell for every series, that tell the series apart as well as all do."""

    def count(chosen: Iterable[int]) -> int:
        return len(set(zip(*given, *(fields[i] for i in chosen), strict=True))) or 1

    chosen = sorted((i for i, field in enumerate(fields) if len(set(field)) > 1), key=lambda i: _preference(fields[i]))
    most = count(chosen)
    for i in chosen[::-1]:
        if count(j for j in chosen if j != i) == most:
            chosen.remove(i)
    return sorted(chosen)


def joined(pieces: Iterable[str]) -> str:
    filled = list(filter(None, pieces))
    return (" " if any(map(is_label, filled)) else ".").join(filled)


def each_joined(fields: Sequence[Sequence[str]], count: int) -> list[str]:
    """For each of `count` series, its cells of these fields."""
    are_codes = all(cell and not is_label(cell) for field in fields for cell in set(field))
    return list(map(".".join if are_codes else joined, zip(*fields, strict=True))) or [""] * count


def title(pieces: Iterable[str], name: str) -> str:
    return ", ".join(piece for piece in dict.fromkeys(pieces) if len(piece) > 2 and is_label(piece) and piece != name)
