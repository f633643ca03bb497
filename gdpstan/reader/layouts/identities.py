"""What the columns of a long table call each of its series: a name, a title and codes."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gdpstan.data.names import as_text
from gdpstan.reader.layouts import headers, naming
from gdpstan.reader.layouts.roles import Roles
from gdpstan.reader.sheet import Coded

_CODE_AND_LABEL = re.compile(r"([\w.@$-]+): ?(\S.*)")
Fields = dict[int, list[str]]  # By column, a cell for each series.


class Identity(NamedTuple):
    name: str  # Empty if nothing but the file names the series.
    title: str
    codes: tuple[str, ...]
    said: tuple[str, ...]  # All that may state its convention.


def identities(roles: Roles, keys: dict[int, Coded], rows: np.ndarray, firsts: np.ndarray) -> list[Identity]:
    """For each series. `keys` has cells for `rows`, and `firsts` says where among them each series starts."""
    word = [headers.word(name) for name in roles.header]
    codes, labels = _cells(roles, keys, rows, firsts)

    def by_series(fields: Iterable[list[str]]) -> list[tuple[str, ...]]:
        return list(zip(*fields, strict=True)) or [()] * len(firsts)

    full_keys = naming.each_joined([codes[j] for j in keys if word[j] not in headers.CODE], len(firsts))
    own_codes = _own_codes(roles, codes, list(keys), len(firsts))
    names = _names(roles, codes, list(keys), own_codes, full_keys)
    is_of_codes = all(" " not in key for key in full_keys)
    shown = own_codes or (full_keys if is_of_codes else [""] * len(firsts))

    described = [j for j in codes if j in keys or not (word[j] in headers.DATASET or headers.may_qualify(word[j]))]
    titled = [j for j in described if any(map(naming.is_label, set(labels[j])))]
    titled.sort(key=lambda j: (word[j] not in headers.TITLE, len(set(codes[j])) == 1))
    titles = map(naming.title, by_series(labels[j] for j in titled), names) if titled else [""] * len(firsts)
    picking = [j for j in described if j in keys or not roles.is_sdmx or word[j] in headers.CODE + headers.TITLE]
    labelled = [labels[j] for j in codes if labels[j] is not codes[j]]
    aliases = by_series(
        [shown, full_keys, *(codes[j] for j in picking), *(labels[j] for j in picking if labels[j] is not codes[j])]
    )
    stating = [
        [f"TRANSFORMATION={cell}" for cell in codes[j]] if word[j] == "transformation" else codes[j] for j in codes
    ]
    return list(map(Identity, names, titles, aliases, by_series(stating + labelled)))


def _cells(roles: Roles, keys: dict[int, Coded], rows: np.ndarray, firsts: np.ndarray) -> tuple[Fields, Fields]:
    """Codes and labels. A label has a column of its own, follows its code in one cell, or is all that is given."""
    cells, codes, labels = roles.axis.sheet.cells, {}, {}
    for j in roles.others:
        if j not in keys and (j in roles.values or headers.word(roles.header[j]) in headers.PERIOD):
            continue
        own = keys[j].cells[keys[j].codes[firsts]] if j in keys else cells[rows[firsts], j]
        codes[j] = labels[j] = list(map(as_text, own))
        pairs = {cell: match.groups() for cell in set(codes[j]) if (match := _CODE_AND_LABEL.fullmatch(cell))}
        if j in roles.labels:
            labels[j] = list(map(as_text, cells[rows[firsts], roles.labels[j]]))
        elif roles.is_sdmx and len(pairs) == len(set(codes[j])):
            codes[j], labels[j] = ([pairs[cell][half] for cell in codes[j]] for half in (0, 1))
    return codes, labels


def _own_codes(roles: Roles, codes: Fields, keys: list[int], count: int) -> list[str]:
    """From a column such as KEY or VECTOR, unless each vintage has its own."""
    for j in headers.find_all(roles.header, headers.CODE):
        if j in codes and len(set(codes[j]) - {""}) == count and (j in keys or roles.vintage is None):
            return codes[j]
    return []


def _names(roles: Roles, codes: Fields, keys: list[int], own_codes: list[str], full_keys: list[str]) -> list[str]:
    """A column that names each series alone; else the SDMX key; else as few keys as tell them apart."""
    count = len(full_keys)
    if roles.series in codes and len(set(codes[roles.series])) == count:
        return codes[roles.series]
    if count == 1 and _is_plain(roles):
        return [""]
    if own_codes:
        return own_codes
    if roles.is_sdmx and len(set(full_keys)) == count and all(" " not in key for key in full_keys):
        return full_keys
    fields = [codes[j] for j in keys]
    return naming.each_joined([fields[i] for i in naming.distinguishing(fields)], count)


def _is_plain(roles: Roles) -> bool:
    """A table that would do as a plain one, with remarks beside it, keeps the name that it would have as such."""
    if roles.vintage is not None:
        return headers.word(roles.header[roles.vintage]) not in headers.EDITION
    rest = [j for j in range(len(roles.header)) if j not in roles.values]
    return not any(roles.has_numbers(j) or "updat" in headers.word(roles.header[j]) for j in rest)
