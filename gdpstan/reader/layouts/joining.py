"""Making whole periods of those that a table splits over cells, or writes as plain numbers."""

import re
from collections.abc import Sequence

import numpy as np

from gdpstan.data.names import as_text
from gdpstan.data.period_words import Part, read_part
from gdpstan.data.periods import MONTHLY, QUARTERLY, label, read_stamp
from gdpstan.reader.layouts import headers
from gdpstan.reader.sheet import Sheet

_SAMPLE_ROWS, _COLUMNS = 200, 60
_DECIMAL_YEAR = re.compile(r"[12]\d{3}([.,]\d+)?", re.ASCII)
_YEAR_AND_DIGITS = re.compile(r"((?:1[6-9]|20)\d\d)([1-4]|0[1-9]|1[0-2])", re.ASCII)


def with_whole_periods(sheet: Sheet) -> Sheet:
    spread = range(_SAMPLE_ROWS, len(sheet.cells), 1 + len(sheet.cells) // _SAMPLE_ROWS)
    sample = sheet.cells[[*range(min(_SAMPLE_ROWS, len(sheet.cells))), *spread], :_COLUMNS]
    parts = [j for j in range(sample.shape[1]) if _holds_parts(sample[:, j])]
    whole = _joined(sheet, sample, parts) or _carried(sheet, sample, parts)
    return whole or _from_numbers(sheet, sample) or _with_year_one(sheet, sample) or sheet


def _holds_parts(cells: np.ndarray) -> bool:
    """Codes such as M1, M2 and M3 or T1 and T2 are too few to be months or quarters."""
    filled = [cell for cell in cells if cell != ""]
    found = {cell: read_part(cell) for cell in set(filled) if isinstance(cell, str)}
    kinds = [part.kind for part in set(found.values()) if part]
    is_varied = kinds.count("quarter") >= 3 or kinds.count("month") >= (6 if "M1" in found else 4)
    return is_varied and sum(bool(found.get(cell)) for cell in filled) >= 0.3 * len(filled)


def _is_year(cell: object) -> bool:
    stamp = read_stamp(cell)
    return stamp is not None and stamp.kind == "year"


def _joined(sheet: Sheet, sample: np.ndarray, parts: list[int]) -> Sheet | None:
    """A column of years and one of quarters or months, named so or plain from their cells."""
    for top, header in enumerate(sample[: headers.HEADER_ROWS]):
        if (year := headers.find(header, headers.YEAR)) is None:
            continue
        quarter, month = headers.find(header, headers.QUARTER), headers.find(header, headers.MONTH)
        within = [j for j in (month, quarter) if j is not None and _is_within_year(sample[top + 1 :, j])]
        if within:
            return _join(sheet, year, within, "M" if within[0] == month else "Q", top)
    for part in [] if parts and _says_periods_are_whole(sample) else parts:
        rows = [i for i, cell in enumerate(sample[:, part]) if read_part(cell)]
        heading = headers.word(sample[rows[0] - 1, part]) if rows[0] else ""
        is_roman = all(set(str(cell)) <= set("IV") for cell in sample[rows, part])
        if (is_roman or "Q5" in sample[:, part]) and heading not in ("", *headers.PERIOD):
            continue  # Regions or sectors I to IV, or quintiles.
        for year in sorted(range(sample.shape[1]), key=lambda j: abs(j - part)):
            if year not in parts and _are_years_of(sample[:, year], rows):
                return _join(sheet, year, [part, *(j for j in parts if j != part and _agree(sample, rows, j, part))])
    return _joined_to_counts(sheet, sample)


def _says_periods_are_whole(sample: np.ndarray) -> bool:
    """SDMX's always are, whatever its codes look like, and so are dates under a header that names them."""
    for header in sample[: headers.HEADER_ROWS]:
        stamps = (read_stamp(cell) for j in headers.find_all(header, headers.PERIOD) for cell in sample[:, j])
        if (
            headers.find_all(header, ["obsvalue"])
            or sum(bool(one and one.kind != "year") for one in stamps) > len(sample) / 2
        ):
            return True
    return False


def _is_within_year(cells: np.ndarray) -> bool:
    filled = [as_text(cell) for cell in cells if cell != ""]
    fitting = sum(bool((len(cell) < 3 and cell.isdigit()) or read_part(cell) or read_stamp(cell)) for cell in filled)
    return fitting > len(filled) / 2


def _are_years_of(cells: np.ndarray, rows: list[int]) -> bool:
    years = [cell for cell in cells[rows] if cell != ""]
    if not years:  # Each year may have a line to itself.
        return rows[0] > 0 and _is_year(cells[rows[0] - 1])
    are_years = all(stamp and stamp.kind == "year" and 1200 < stamp.year < 2200 for stamp in map(read_stamp, years))
    return are_years and len(set(years)) <= min(len(rows) / 2 + 1, len(rows) - 1)


def _agree(sample: np.ndarray, rows: list[int], one: int, other: int) -> bool:
    return all(read_part(sample[row, one]) == read_part(sample[row, other]) for row in rows)


def _joined_to_counts(sheet: Sheet, sample: np.ndarray) -> Sheet | None:
    """Beside years that are written once, 1 to 4 over and over are quarters, and 1 to 12 months."""
    for year in range(min(sample.shape[1] - 1, 4)):
        counts = {i: as_text(cell) for i, cell in enumerate(sample[:, year + 1]) if as_text(cell).isdecimal()}
        rows, seen = list(counts), {text.lstrip("0") for text in counts.values()}
        for unit, count in (("Q", 4), ("M", 12)):
            if (
                seen == set(map(str, range(1, count + 1)))
                and "" in sample[rows, year]
                and _are_years_of(sample[:, year], rows)
            ):
                return _join(sheet, year, [year + 1], unit)
    return None


def _join(sheet: Sheet, year: int, parts: list[int], unit: str = "", top: int | None = None) -> Sheet:
    """`unit` says what a bare number counts."""
    cells = []
    for own, within in zip(map(as_text, sheet.cells[:, year]), map(as_text, sheet.cells[:, parts[0]]), strict=True):
        within = unit + within if within.isdecimal() and len(within) < 3 else within
        if not own or (len(within) > 4 and read_stamp(within)):
            cells.append(within)
        elif (part := read_part(within)) and (stamp := read_stamp(own)):
            cells.append(_whole(stamp.year, part))
        else:
            cells.append(f"{own} {within}".strip() if _is_year(own) else own)
    if top is None:
        first = next(
            (i for i, cell in enumerate(cells[: headers.HEADER_ROWS]) if read_stamp(cell)), headers.HEADER_ROWS
        )
        names = (
            i for i, pair in enumerate(sheet.cells[:first, [year, parts[0]]]) if headers.find_all(pair, headers.PERIOD)
        )
        top = next(names, None)
    if top is not None:
        cells[top] = "period"
    return sheet.with_column(year, _with_years(cells), without=parts)


def _whole(year: int, part: Part) -> str:
    return {"year": f"{year}", "quarter": f"{year}Q{part.number}", "month": f"{year}-{part.number:02}"}[part.kind]


def _carried(sheet: Sheet, sample: np.ndarray, parts: list[int]) -> Sheet | None:
    """One column, in which only the first quarter of each year, or a line above it, has the year."""
    column = next((j for j in parts if any(map(read_stamp, sample[:, j]))), None)
    return None if column is None else sheet.with_column(column, _with_years(sheet.cells[:, column]))


def _with_years(cells: Sequence | np.ndarray) -> list:
    """A quarter or month takes the year above it, unless it is out of turn, as when a year was forgotten."""
    parts = [None if read_stamp(cell) else read_part(cell) for cell in cells]
    steps = np.diff([part.number for part in parts if part])
    direction = -1 if (steps == -1).sum() > (steps == 1).sum() else 1
    result, year, last = list(cells), None, {}
    for i, (cell, part) in enumerate(zip(cells, parts, strict=True)):
        if stamp := read_stamp(cell):
            year, last = stamp.year, {stamp.kind: stamp.part}
        elif part and year and direction * (part.number - last.get(part.kind, part.number)) >= 0:
            result[i], last[part.kind] = _whole(year, part), part.number
        elif part:
            year = None
    return result


def _from_numbers(sheet: Sheet, sample: np.ndarray) -> Sheet | None:
    """1971.25 as R writes the second quarter, 1971.2 or 19712 as others do, and 197104 for April."""
    named = {j for row in sample[: headers.HEADER_ROWS] for j in headers.find_all(row, headers.PERIOD)}
    for column in sorted(named) or range(min(2, sample.shape[1])):
        texts = {as_text(cell) for cell in sample[:, column] if as_text(cell)[:1].isdigit()}
        if len(texts) > 2 and sum(bool(read_stamp(text)) for text in texts) < 0.7 * len(texts):
            whole = sheet.coded(column).mapped(as_text)
            if periods := _from_decimal_years(whole.cells) or _from_digits(whole.cells):
                return sheet.with_column(
                    column, np.array([periods.get(text, text) for text in whole.cells], object)[whole.codes]
                )
    return None


def _from_decimal_years(texts: np.ndarray) -> dict[str, str]:
    given = [text for text in texts if _DECIMAL_YEAR.fullmatch(text)]
    numbers = np.array([float(text.replace(",", ".")) for text in given])
    years, fractions = np.floor(numbers).astype(int), numbers % 1
    for frequency, positions, slack in [
        (QUARTERLY, 4 * fractions, 0.001),
        (MONTHLY, 12 * fractions, 0.061),  # Two decimals are enough for a month.
        (QUARTERLY, 4 * fractions - 0.5, 0.001),  # The middle of each quarter.
        (QUARTERLY, 10 * fractions - 1, 0.001),
        (QUARTERLY, 100 * fractions - 1, 0.001),
        (MONTHLY, 100 * fractions - 1, 0.001),  # 1971.03 and 1971.06 are months that end quarters.
    ]:
        if (np.abs(positions - positions.round()) < slack).all() and (
            found := _labels(given, years, positions.round(), frequency)
        ):
            return found
    return {}


def _from_digits(texts: np.ndarray) -> dict[str, str]:
    matches = list(filter(None, map(_YEAR_AND_DIGITS.fullmatch, texts)))
    given, years = [match[0] for match in matches], np.array([int(match[1]) for match in matches], int)
    positions = np.array([int(match[2]) - 1 for match in matches], int)
    return (_labels(given, years, positions, QUARTERLY) if len(set(years)) > 1 or len(given) < 5 else {}) or _labels(
        given, years, positions, MONTHLY
    )


def _labels(texts: list[str], years: np.ndarray, positions: np.ndarray, frequency: int) -> dict[str, str]:
    """Nothing unless the periods mostly follow one another, which ordinary numbers do not."""
    periods = years * frequency + positions.astype(int)
    gaps, steps = np.diff(np.unique(periods)), (1, 3) if frequency == MONTHLY else (1,)
    if len(gaps) < 2 or positions.min() < 0 or positions.max() >= frequency or np.isin(gaps, steps).mean() < 0.8:
        return {}
    return {text: label(period, frequency) for text, period in zip(texts, periods, strict=True)}


def _with_year_one(sheet: Sheet, sample: np.ndarray) -> Sheet | None:
    """Maddison's series start in the year 1. Other short numbers are more likely years without their century."""
    for header in sample[: headers.HEADER_ROWS]:
        if (column := headers.find(header, headers.YEAR)) is not None:
            years = sheet.coded(column).mapped(as_text)
            if [text for text in years.cells if text.isdigit() and len(text) < 3] != ["1"]:
                return None
            is_ancient = any(stamp.year < 1850 for stamp in filter(None, map(read_stamp, years.cells)))
            return (
                sheet.with_column(column, np.where(years.cells == "1", "0001", years.cells)[years.codes])
                if is_ancient
                else None
            )
    return None
