"""Bytes as text."""

import codecs
import re

from gdpstan.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _is_shift_jis(content: bytes) -> bool:
    """Western accents can decode as kanji too, but as rare ones that stand alone."""
    try:
        letters = "".join(re.findall(r"[^\0-\x7f]{2,}", text := content.decode("cp932"))[:2000])
    except UnicodeDecodeError:
        return False
    common = sum(b"\x81" <= letter.encode("cp932") < b"\x99" for letter in letters)
    return common > 0.6 * len(letters) and (common > 20 or 2 * common > len(re.findall(r"[^\0-\x7f]", text)))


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
            codec, title = ("cp932", "Shift JIS") if _is_shift_jis(content) else ("cp1252", "Windows-1252")
            text = content.decode(codec)
            notes.append(f"{name} is not UTF-8 and was read as {title}; if names look wrong, use --encoding.")
    except LookupError:
        raise InputError(f"--encoding: '{encoding}' is unknown. Try utf-8, cp1252 or cp1251.") from None
    except UnicodeError:
        raise InputError(
            f"{name} is not text in {encoding or 'UTF-8'}. Name its encoding with --encoding, or save it as CSV."
        ) from None
    text = text.rstrip("\0\x1a")  # Padding, and the end-of-file mark of old programs.
    if "\0" in text or text[:10_000].lstrip()[:1] == "<":
        raise InputError(f"{name} is a web page or a binary file, not a table. Save it as CSV or .xlsx.")
    return text
