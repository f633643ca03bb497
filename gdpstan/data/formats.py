"""Text files, workbooks and DataFrames as sheets."""

import codecs
import csv
import io
import re
import zipfile
import zlib
from collections import Counter
from pathlib import Path

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from gdpstan.data import limits
from gdpstan.data.sheet import Dialect, Sheet, key
from gdpstan.errors import InputError

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CELL_REFERENCE = re.compile(rb"\br=[\"']([A-Za-z]*)(\d+)")
_FAILED_FORMULA = re.compile(rb"v>(#(?:DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!))<")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            limits.enforce(path.stat().st_size, limits.FILE_BYTES, str(path), "bytes")
            content = file.read(limits.FILE_BYTES + 1)  # A pipe has no size to ask for.
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Give a file that you can open.") from None
    limits.enforce(len(content), limits.FILE_BYTES, str(path), "bytes")
    return content


def read_sheets(content: bytes, name: str, dialect: Dialect, notes: list[str]) -> list[Sheet]:
    if content.startswith((_ZIP, _OLD_EXCEL)):
        return _workbook_sheets(content, name, dialect.sheet, notes)
    return [_text_sheet(decode(content, name, dialect.encoding, notes), name)]


def frame_sheet(frame: pd.DataFrame, name: str) -> Sheet:
    counts_rows = frame.index.name is None and frame.index.dtype.kind == "i" and not frame.index.min() >= 100
    if not counts_rows:
        frame = frame.reset_index(names=None if any(frame.index.names) else "period")
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Sheet.of(name, [list(frame.columns), *rows], range(len(rows) + 1))


def decode(content: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:400].count(0) > len(content[:400]) / 4:
        encoding = "utf-16-le" if content[1:400:2].count(0) > content[0:400:2].count(0) else "utf-16-be"
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            text = content.decode("cp1252")
            notes.append(f"{name} is not UTF-8 and was read as Windows-1252; if names look wrong, use --encoding.")
    except LookupError:
        raise InputError(f"--encoding: '{encoding}' is unknown. Try utf-8, cp1252 or cp1251.") from None
    except UnicodeError:
        raise InputError(
            f"{name} is not text in {encoding or 'UTF-8'}. Name its encoding with --encoding, or save it as CSV."
        ) from None
    if "\0" in text or text.lstrip()[:1] == "<":
        raise InputError(f"{name} is a web page or a binary file, not a table. Save it as CSV or .xlsx.")
    return text


def _delimiter(lines: list[str]) -> str:
    """The one that splits most lines alike. Commas come last, since they may be inside numbers."""
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines[:300] if any(map(str.isdigit, line[:200]))]
    agreeing = {}
    for delimiter in "\t;|,":
        counts = Counter(line.count(delimiter) for line in sample)
        agreeing[delimiter] = len(sample) - counts[0]
    best = next((mark for mark, count in agreeing.items() if count >= 0.7 * max(agreeing.values())), ",")
    return best if agreeing[best] > 0.3 * len(sample) else " "


def _text_sheet(text: str, name: str) -> Sheet:
    marks = sum(text.count(mark) for mark in "\t;|,") + max(text.count("\n"), text.count("\r"))
    limits.enforce(marks, limits.CELLS, name, "cells")
    lines = io.StringIO(text, newline=None).readlines()
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0], re.I)):
        delimiter, lines[0] = declared[1], "\n"
    else:
        delimiter = _delimiter(lines)
    if delimiter == " ":
        limits.enforce(text.count(" "), 4 * limits.CELLS, name, "spaces")
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, numbers = [], [0]
    try:
        for row in reader:
            if sum(cell.count("\n") for cell in row) > 5 and reader.line_num == len(lines):
                raise csv.Error("a quotation mark is never closed")
            rows.append(row)
            numbers.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{name}, row {numbers[-1] + 1}: {error}. Mend the row and save the file again.") from None
    return Sheet.of(name, rows, numbers[1:], delimiter)


def _inspect_archive(content: bytes, name: str, notes: list[str]) -> None:
    """The reader would allocate the whole grid up to one far-off cell, and blanks failed formulas in silence."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{name} is an archive, but not an .xlsx workbook. Save its table as CSV or .xlsx.")
        limits.enforce(sum(member.file_size for member in members), limits.UNPACKED_BYTES, name, "unpacked bytes")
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
            limits.enforce(height * width, limits.CELLS, name, "cells, counting to the last one in use,")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters[:8].upper())))


def _workbook_sheets(content: bytes, name: str, chosen: str | None, notes: list[str]) -> list[Sheet]:
    try:
        if content.startswith(_ZIP):
            _inspect_archive(content, name, notes)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = [title for title in book.sheet_names if chosen is None or key(title) == key(chosen)]
        if not titles:
            raise InputError(f"{name} has no sheet '{chosen}'. Choose from: {', '.join(book.sheet_names)}.")
        grids = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(f"{name} is damaged or protected ({error}). Open it and save it again.") from None
    filled = {title: rows for title, rows in grids.items() if any(cell != "" for row in rows for cell in row)}
    return [
        Sheet.of(name if len(book.sheet_names) == 1 else f"{name}#{title}", rows, range(1, len(rows) + 1))
        for title, rows in (filled or grids).items()
    ]
