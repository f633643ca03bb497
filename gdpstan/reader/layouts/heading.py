"""The rows above a table's numbers: which of them name the columns, and what they say of each."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from gdpstan.data.names import as_text, key
from gdpstan.data.vintages import STAGE_MONTHS, read_vintage
from gdpstan.errors import InputError
from gdpstan.reader.layouts import headers, naming
from gdpstan.reader.layouts.axis import Axis, remarks
from gdpstan.reader.numbers import is_number

_UNIT = re.compile(r".*= ?100\)?|%|pro[cz]ent|per ?cent|(mrd|mill?|mio|bn|mn|(m|b)illions?|milliard\w*)\b.*|eur", re.I)
_ROW_NUMBERS = re.compile(r"Unnamed: \d+|\.\.\.1")


@dataclass(frozen=True)
class Heading:
    axis: Axis
    columns: list[int]
    top: int  # The row that names the columns best.
    written: dict[int, list[str]]  # By row, a cell for each column.
    spanned: dict[int, list[str]]  # The same, with a cell that stands over several columns in each of them.

    def corner(self, row: int) -> str:
        return as_text(self.axis.sheet.cells[row, self.axis.column])

    def is_of_stages(self, row: int) -> bool:
        return row != self.top and _are_stages(self.written[row])

    @property
    def describing(self) -> list[int]:
        """The rows that say what a column holds, as against titles of the table, notes and times of update."""
        return [
            row
            for row in self.written
            if row == self.top or not (headers.is_attribute(self.corner(row)) or self._is_title(row))
        ]

    def _is_title(self, row: int) -> bool:
        is_alone = sum(map(bool, self.written[row])) == 1 and len(set(self.spanned[row])) == 1
        return (
            row < self.top
            and is_alone
            and all(self.written[self.top])
            and (len(self.columns) > 1 or not self.corner(row))
        )

    def descriptions(self) -> list[tuple[str, ...]]:
        rows = [self.spanned[row] for row in self.describing] + [self._sections()]
        return [tuple(dict.fromkeys(filter(None, cells))) for cells in zip(*rows, strict=True)]

    def codes(self) -> list[str]:
        """A code for each column: from a row that says that it holds them, or else all its codes together."""
        rows = [
            cells
            for row, cells in self.written.items()
            if headers.word(self.corner(row)) in (*headers.CODE, "seriesid")
        ]
        keys = [".".join(filter(naming.is_code, said)) for said in self.descriptions()]
        return next((cells for cells in (*rows, keys) if len(set(cells)) == len(cells)), [""] * len(keys))

    def transforms(self) -> list[int | None]:
        rows = [cells for row, cells in self.written.items() if headers.word(self.corner(row)) in headers.TRANSFORM]
        cells = rows[0] if rows else [""] * len(self.columns)
        return [int(cell[0]) if re.fullmatch(r"[1-7](\.0*)?", cell) else None for cell in cells]

    def _sections(self) -> list[str]:
        """Where series run down the page, a line of text alone heads those below it."""
        sheet = self.axis.sheet
        if not sheet.is_transposed:
            return [""] * len(self.columns)
        lines = [(j, line[line != ""]) for j, line in enumerate(sheet.cells.T) if j > self.axis.column]
        alone = {j: as_text(cells[0]) for j, cells in lines if len(cells) == 1}
        starts, texts = list(alone), ["", *alone.values()]
        return [texts[i] for i in np.searchsorted(starts, self.columns)]

    def remarks(self) -> list[str]:
        """The titles and notes that belong to no one column."""
        axis, own = self.axis, set(self.describing)
        if not axis.sheet.is_transposed:
            return [*remarks(axis, [row for row in axis.other_rows(-1) if row not in own]), self.corner(self.top)]
        outside = [*range(axis.column + 1), *range(self.columns[-1] + 1, axis.sheet.cells.shape[1])]
        return remarks(Axis(axis.sheet.transposed(), 0, axis.rows, [], axis.which), outside)

    def names(self) -> list[str]:
        """The best row's own, and where these are missing or alike, what other rows add."""
        names = list(self.spanned[self.top])
        counts = Counter(map(key, names))
        unclear = [j for j, name in enumerate(names) if not name or counts[key(name)] > 1]
        if not unclear:
            return names
        is_keyed = len(unclear) > len(names) / 2
        unclear = list(range(len(names))) if is_keyed else unclear
        rows = self.describing
        fields = [[cells[j] for j in unclear] for cells in (self._sections(), *(self.spanned[row] for row in rows))]
        kept = [] if is_keyed else [1 + rows.index(self.top)]
        chosen = sorted({*kept, *naming.distinguishing(fields, [fields[i] for i in kept])})
        if any(i == 0 or naming.are_numerals(fields[i]) for i in chosen):  # A heading or a line number says too little.
            chosen = sorted({*chosen, 1 + rows.index(self.top)})
        for position, j in enumerate(unclear):
            name = naming.joined(fields[i][position] for i in chosen)
            names[j] = name or naming.joined(field[position] for field in fields[1:])
        return names


def read_heading(axis: Axis, columns: list[int], first_number: int) -> Heading:
    """`columns` hold numbers, from the row `first_number` on. Those that only count the rows are dropped."""
    cells, periods = axis.sheet.cells, set(axis.rows[axis.rows < first_number].tolist())
    above = [row for row in range(first_number) if row not in periods and any(cells[row, columns])]
    above = above[-headers.HEADER_ROWS :]
    top = max(above, key=lambda row: _merit(axis, row, columns), default=None)
    if top is None or _merit(axis, top, columns)[0] == 0:
        raise InputError(
            f"{axis.place(0)}: the numbers start without a header. Name the series, or quarters like Q1, above them."
        )
    columns = [j for j in columns if not counts_rows(axis, j, cells[top, j])]
    written = {row: list(map(as_text, cells[row, columns])) for row in above}
    written = {row: texts for row, texts in written.items() if any(texts) or row == top}
    return Heading(axis, columns, top, written, _spanned(written))


def counts_rows(axis: Axis, column: int, heading: object) -> bool:
    """Whether this is the index that pandas or R writes."""
    if heading == "" or _ROW_NUMBERS.fullmatch(str(heading)):
        return column < axis.column or heading != ""
    if heading not in ("X", "index", "level_0", "rowname", "ID", "id") or len(axis.rows) < 5:
        return False
    numbers = list(map(as_text, axis.sheet.cells[axis.rows[:50], column]))
    if not all(number.isascii() and number.isdigit() and len(number) < 10 for number in numbers):
        return False
    steps = np.diff(list(map(int, numbers)))
    if str(heading).lower() == "id":  # The ID of a series would not change with the period.
        return bool((steps > 0).all() and len(axis.stamps) > 1 and _is_unique(axis, column))
    return int(numbers[0]) <= 1 and bool((steps == 1).all())


def _is_unique(axis: Axis, column: int) -> bool:
    return len(axis.sheet.coded(column).at(axis.rows).cells) == len(axis.rows)


def may_date(cell: object) -> bool:
    """Whether it could be a vintage's label, which a country's number such as 293 could not."""
    found = read_vintage(cell)
    return found is not None and (found[1].kind != "year" or 1800 < found[1].year < 2200)


def _are_stages(cells: list[str]) -> bool:
    return sum(cell.lower() in STAGE_MONTHS for cell in cells) > len(cells) / 2 and bool(
        {"qna", "1st"} & set(map(str.lower, cells))
    )


def _merit(axis: Axis, row: int, columns: list[int]) -> tuple[float, int, int]:
    """Among titles and metadata: the row that names most columns, and the periods if any does."""
    cells, corner = axis.sheet.cells[row, columns], headers.word(axis.sheet.cells[row, axis.column])
    names = {cell for cell in cells if cell != "" and (not is_number(cell) or may_date(cell))}
    is_last_resort = (
        headers.is_attribute(corner) or headers.dates_metadata(corner) or _are_stages(list(map(str, cells)))
    )
    are_units = not corner and all(_UNIT.fullmatch(str(name)) for name in names)
    if corner in (*headers.PERIOD, *headers.TITLE):
        rank = 3
    else:
        rank = 0 if corner.endswith(":") or corner in headers.METADATA or are_units else 2 if corner else 1
    return min(len(names), 0.5) if is_last_resort else len(names), rank, row


def _spanned(written: dict[int, list[str]]) -> dict[int, list[str]]:
    """An empty cell continues its left neighbour if something stands under it, and nothing new starts above it."""
    is_filled = np.array([[bool(cell) for cell in cells] for cells in written.values()], bool)
    result = {}
    for i, (row, cells) in enumerate(written.items()):
        result[row] = spanned = list(cells)
        starts_above = is_filled[:i][is_filled[:i].sum(axis=1) > 1].any(axis=0)
        for j in np.flatnonzero(~is_filled[i] & is_filled[i + 1 :].any(axis=0) & ~starts_above):
            spanned[j] = spanned[j - 1] if j else ""
    return result
