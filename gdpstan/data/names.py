"""Names and labels as plain text, so that they match however they were typed."""

import unicodedata
from functools import lru_cache


@lru_cache(maxsize=1 << 14, typed=True)
def key(name: object) -> str:
    """A name without its letter case, spacing and underscores, for matching."""
    return "".join(str(name).replace("_", "").replace("-", "").split()).casefold()


def plain(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    return "".join(sign for sign in unicodedata.normalize("NFKD", text) if not unicodedata.combining(sign)).casefold()


def as_text(cell: object) -> str:
    """A workbook's 2008.0 as 2008."""
    return cell if isinstance(cell, str) else str(cell).removesuffix(".0")
