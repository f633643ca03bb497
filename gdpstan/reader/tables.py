"""From a file's sheets to its series: which table is meant, and which of its series."""

from collections import Counter
from dataclasses import replace

from gdpstan.data import limits
from gdpstan.data.names import key
from gdpstan.data.picking import Catalogue, choices, some_of
from gdpstan.data.rows import Row
from gdpstan.data.series import Series, Unread
from gdpstan.errors import InputError
from gdpstan.reader.layouts import read_layout
from gdpstan.reader.layouts.axis import find_axis
from gdpstan.reader.layouts.found import Found
from gdpstan.reader.layouts.triangles import continued
from gdpstan.reader.sheet import Dialect, Sheet

_FEW = 8  # A table of more series is taken for a download, of which only some are wanted.
_MOST_NOTES = 3
_PICK = "Pick each series that you need as CODE=FILE, or download fewer."


def find_series(sheets: list[Sheet], name: str, stem: str, dialect: Dialect, notes: list[str]) -> list[Found]:
    """The series of the file's only table. A name renames its only measure, or picks one of several."""
    tables = _tables(sheets, stem, dialect, notes)
    readable = {place: found for place, found in tables.items() if isinstance(found, list)}
    if len(readable) == len(tables) > 1 and (whole := continued(list(readable.values()))):
        tables = {sheets[0].name.rpartition("#")[0]: whole}
    if len(tables) > 1 and name:
        named = [place for place in tables if key(place.rpartition("#")[2]) == key(name)]
        holding = [place for place, found in readable.items() if Catalogue(found).matches(name)]
        if len(chosen := named or (holding if len(readable) == len(tables) else [])) == 1:
            tables = {chosen[0]: tables[chosen[0]]}
    if len(tables) > 1:
        raise InputError(f"Several sheets hold a table: {some_of(tables)}. Name one so, or with --sheet.")
    ((place, found),) = tables.items()
    if isinstance(found, InputError):
        raise found
    found = _told_apart(found) if len(found) > _FEW else found
    if name:
        return _renamed(found, name, place)
    if left_out := [one.name for one in found if one.is_empty]:
        notes.append(f"{place}: left out, since they hold no numbers: {some_of(left_out)}.")
    return found


def _tables(sheets: list[Sheet], stem: str, dialect: Dialect, notes: list[str]) -> dict[str, list[Found] | InputError]:
    tables: dict[str, list[Found] | InputError] = {}
    for sheet in sheets:
        try:
            found = read_layout(sheet, stem, dialect, notes)
            if not all(one.is_empty for one in found):
                tables[sheet.name] = found
        except InputError as error:
            tables[sheet.name] = error
    if not tables:
        raise InputError(
            f"{sheets[0].name} has no table with periods and numbers. It needs a header, and a column or row "
            "of periods written like 2008Q4, 2008-10-01 or 2008, with four digits for the year. Dates that show as "
            "numbers such as 39722 must be formatted as dates."
        )
    if len(tables) > 1:  # A cover sheet may have a date or two, and a number beside them.
        sizes = {
            sheet.name: len(axis.stamps) for sheet in sheets if sheet.name in tables and (axis := find_axis(sheet))
        }
        return {place: table for place, table in tables.items() if sizes.get(place, 3) > 2} or tables
    return tables


def _told_apart(found: list[Found]) -> list[Found]:
    """Series of one name are numbered, so that the rest of a download can be used."""
    counts, numbers = Counter(key(one.name) for one in found if not one.is_empty), Counter[str]()
    result = list(found)
    for i, one in enumerate(found):
        if counts[key(one.name)] > 1 and not one.is_empty:
            numbers[key(one.name)] += 1
            result[i] = replace(
                one, name=f"{one.name} ({numbers[key(one.name)]})", codes=(*(one.codes or ("",)), one.name)
            )
    return result


def _renamed(found: list[Found], name: str, place: str) -> list[Found]:
    usable = [one for one in found if not one.is_empty]
    main = [one for one in usable if not one.is_second_frequency]
    chosen = [one for one in usable if key(Row.parse(one.name).measure) == key(name)]
    if not chosen and (one := Catalogue(usable).pick(name, place) or _empty_one(found, name)):
        return [replace(one, name=name, is_default=True)]
    if not chosen and len({Row.parse(one.name).measure for one in main}) == 1:
        chosen = main
    if not chosen:
        for one in main[:_FEW] if len(main) <= _FEW else []:
            one.series()  # A broken row may be all that makes them several.
        raise InputError(
            f"{place} has several series and none is '{name}'. {choices(main)} "
            f"Put one's name or code in place of '{name}', or leave out '{name}=' and choose with --measures."
        )
    return [replace(one, name=str(Row(name, Row.parse(one.name).release)), is_default=True) for one in chosen]


def _empty_one(found: list[Found], name: str) -> Found | None:
    """So that asking for a series without numbers does not rename its neighbour."""
    return next(iter(Catalogue([one for one in found if one.is_empty]).matches(name)), None)


def build_series(found: list[Found], place: str, notes: list[str]) -> tuple[list[Series], list[Unread]]:
    """In a small table any fault is raised. In a download, one is kept until its series is asked for."""
    wanted = [one for one in found if not one.is_empty] or found
    limits.enforce(sum(not one.is_second_frequency for one in wanted), limits.SERIES, place, "series", _PICK)
    series, unread, cells = [], [], 0
    for one in wanted:
        try:
            series.append(one.series())
            cells += series[-1].values.size
        except InputError as fault:
            if len(wanted) <= _FEW:
                raise
            unread.append(Unread(one.name, one.title, one.codes, str(fault)))
        limits.enforce(cells, limits.CELLS, place, "periods times vintages")
    if not series:
        raise InputError(unread[0].fault)
    notes += [f"'{one.name}' was left out. {one.fault}" for one in unread[:_MOST_NOTES]]
    if len(unread) > _MOST_NOTES:
        notes.append(f"Also left out for their faults: {some_of(one.name for one in unread[_MOST_NOTES:])}.")
    return series, unread
