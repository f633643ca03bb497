"""The TOML files that users write: priors and calendars."""

import os
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path

from gdpstan.errors import InputError
from gdpstan.reader.formats.files import read_bytes
from gdpstan.reader.formats.text import decode

FORMAT = 1


def read_toml(source: str | os.PathLike | Mapping, what: str) -> tuple[dict, str]:
    """The file's tables, or the mapping given in its place, and a name for messages."""
    return read_toml_and_format(source, what, FORMAT)[:2]


def read_toml_and_format(source: str | os.PathLike | Mapping, what: str, newest: int) -> tuple[dict, str, int | None]:
    """As `read_toml`, with the format that the file states, if it states one."""
    if isinstance(source, Mapping):
        tables = dict(source)
        place = f"the {what}"
    else:
        place = str(source)
        try:
            tables = tomllib.loads(decode(read_bytes(Path(source)), place, None, []))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{place} is not valid TOML: {error}. Correct that line.") from None
    stated = tables.pop("format", None)
    if stated is not None and str(stated) not in map(str, range(1, newest + 1)):
        raise InputError(f"{place} is in a format that this gdpstan does not know. Upgrade gdpstan.")
    return tables, place, None if stated is None else int(stated)


def reject_unknown(table: object, known: Collection[str], place: str) -> dict:
    if not isinstance(table, Mapping):
        raise InputError(f"{place} must be a table, with keys from: {', '.join(known)}.")
    for name in table:
        if name not in known:
            raise InputError(f"{place}: '{name}' is unknown. Choose from: {', '.join(known)}.")
    return dict(table)
