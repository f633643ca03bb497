"""Excel workbooks as sheets."""

import io
import re
import zipfile

from python_calamine import CalamineError, CalamineWorkbook

from gdpstan.data import limits
from gdpstan.data.names import key
from gdpstan.errors import InputError
from gdpstan.reader.formats.archives import DAMAGE, ZIP, damaged
from gdpstan.reader.sheet import Sheet

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_CELL_REFERENCE = re.compile(rb"\br=[\"']([A-Za-z]*)(\d+)")
_FAILED_FORMULA = re.compile(rb"v>(#(?:DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!))<")


def _inspect_archive(content: bytes, name: str, notes: list[str]) -> None:
    """The reader would allocate the whole grid up to one far-off cell, and blanks failed formulas in silence."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        for member in members:
            if not member.filename.lower().endswith(".xml"):
                continue
            height = width = 0
            with archive.open(member) as file:
                tail = b""
                while chunk := file.read(1 << 20):
                    found = _CELL_REFERENCE.findall(tail + chunk)
                    height = max([height, *(int(row[:12]) for row in {row for _, row in found})])
                    width = max([width, *map(_column_number, {letters for letters, _ in found})])
                    if failed := _FAILED_FORMULA.search(chunk):
                        notes.append(f"{name} has cells that show {failed[1].decode()}. They count as missing.")
                    tail = chunk[-40:]
            limits.enforce(height * width, limits.WORKBOOK_CELLS, name, "cells, counting to the last one in use,")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters[:8].upper())))


def workbook_sheets(content: bytes, name: str, chosen: str | None, notes: list[str]) -> list[Sheet]:
    try:
        if content.startswith(ZIP):
            _inspect_archive(content, name, notes)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = [title for title in book.sheet_names if chosen is None or key(title) == key(chosen)]
        if not titles:
            raise InputError(f"{name} has no sheet '{chosen}'. Choose from: {', '.join(book.sheet_names)}.")
        grids = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except (CalamineError, *DAMAGE) as error:
        raise damaged(name, error) from None
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # What the Rust library raises on some damaged files.
            raise
        raise damaged(name, error) from None
    filled = {title: rows for title, rows in grids.items() if any(cell != "" for row in rows for cell in row)}
    return [
        Sheet.of(name if len(book.sheet_names) == 1 else f"{name}#{title}", rows, range(1, len(rows) + 1))
        for title, rows in (filled or grids).items()
    ]
