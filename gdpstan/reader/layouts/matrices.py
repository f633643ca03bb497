"""Matrices of years by quarters or months, first found as an annual series for each quarter."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from gdpstan.data.period_words import Part, read_part
from gdpstan.data.periods import ANNUAL, MONTHLY, QUARTERLY, label
from gdpstan.data.series import Series
from gdpstan.errors import InputError
from gdpstan.reader.layouts.found import Found
from gdpstan.reader.sheet import Sheet

_FREQUENCIES, _FEWEST = {"quarter": QUARTERLY, "month": MONTHLY}, {"quarter": 3, "month": 6}


def with_matrices_folded(found: list[Found], sheet: Sheet, default_name: str) -> list[Found]:
    groups: dict[tuple[str, str], dict[int, Found]] = {}
    for one in found:
        if one.frequency == ANNUAL and not one.triangle and (split := _split(one.name)):
            stem, part = split
            if groups.setdefault((stem, part.kind), {}).setdefault(part.number, one) is not one:
                return found
    names = {one.name.casefold() for one in found}
    replacements: dict[int, Found | None] = {}
    for (stem, kind), parts in groups.items():
        first = next(iter(parts.values()))
        has_fifth = re.sub(r"\d(?=\D*$)", "5", first.name.casefold()) in names - {first.name.casefold()}
        if len(parts) >= _FEWEST[kind] and not (kind == "quarter" and has_fifth):  # Q1 to Q5 are quintiles.
            build = partial(_interleaved, parts, _FREQUENCIES[kind], sheet)
            codes = tuple(code for code in first.codes if all(code in one.codes for one in parts.values()))
            whole = Found(stem or default_name, build, _FREQUENCIES[kind], codes=codes, units=first.units)
            replacements |= {id(one): None for one in parts.values()} | {id(first): whole}
    result = list(filter(None, (replacements.get(id(one), one) for one in found)))
    if replacements:  # A column of yearly totals is the same series again.
        return [
            replace(one, is_default=False, is_second_frequency=True) if read_part(one.name) == Part("year", 1) else one
            for one in result
        ]
    return result


def _split(name: str) -> tuple[str, Part] | None:
    """`Qtr1`, or `GDP Q1` where the header has two rows. `Sector I` is no quarter."""
    for cut in [0, *(gap.end() for gap in re.finditer(r"[ .]", name))]:
        part = read_part(name[cut:]) if len(name) - cut < 24 else None
        if part and part.kind != "year" and (cut == 0 or set(name[cut:]) - set("IV")):
            return name[:cut].rstrip(" ."), part
    return None


def _interleaved(parts: dict[int, Found], frequency: int, sheet: Sheet, name: str) -> Series:
    annual = {number: one.build(one.name) for number, one in parts.items()}
    first = min(one.first for one in annual.values())
    grid = np.full((max(one.periods[-1] for one in annual.values()) - first + 1, frequency), np.nan)
    lines: dict[int, str] = {}
    for number, one in annual.items():
        if one.vintages:
            raise InputError(f"{one.place()} has its quarters in columns, and vintages too. Give each period a row.")
        grid[one.periods - first, number - 1] = one.latest
        lines |= {year * frequency + number - 1: line for year, line in one.lines.items()}
    if sheet.delimiter == " " and len(grid) > 1 and np.isnan(grid[0, -1]) and not np.isnan(grid[0, 0]):
        raise InputError(
            f"{sheet.name}: {label(first, ANNUAL)} has too few values, and spaces do not show which are missing. "
            "Write NA for each."
        )
    layout = f"years by {'quarters' if frequency == QUARTERLY else 'months'}"
    return Series(name, frequency, first * frequency, grid.reshape(-1, 1), None, sheet.name, layout, lines).trimmed()
