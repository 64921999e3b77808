"""The one decoder: a file's text, JSON or XML, however it was saved."""

from __future__ import annotations

import codecs
import gzip
import io
import json
import os
import re
import unicodedata
import warnings
import zlib
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epocpy.errors import InputError, ModelWarning, listing
from epocpy.io.files import existing

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

LARGEST_FILE = 256 << 20  # bytes, unpacked
MOST_CELLS = 20_000_000  # of a table, or of a NetCDF variable that is read whole
CODE_PAGE = "EPOCPY_CODE_PAGE"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\xad\x1a]")
# The bytes that UTF-8 could not decode, as Windows-1252 has them.
_STRAY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


def check_size(place: object, size: int) -> None:
    if size > LARGEST_FILE:
        raise InputError(f"{place}: it holds more than the limit of {LARGEST_FILE >> 20} MB")


def check_cells(place: object, count: int) -> None:
    if count > MOST_CELLS:
        raise InputError(f"{place}: it has more than the limit of {MOST_CELLS:,} cells")


def read_bytes(path: str | Path) -> bytes:
    path = existing(path)
    check_size(path, path.stat().st_size)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error


def unpacked(place: object, data: bytes) -> bytes:
    """What gzip has packed, up to the limit on a file's size."""
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(LARGEST_FILE + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{place}: it cannot be unpacked ({error})") from error
    check_size(place, len(data))
    return data


def visible(text: str) -> str:
    """Text without invisible marks, and with each accented letter as one character."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """A file's text: as its byte-order mark or `encoding` says, or else UTF-16 or UTF-8.

    Anything else is in the code page that the variable EPOCPY_CODE_PAGE names, or else is taken for
    Windows-1252, with a warning.
    """
    data = read_bytes(path)
    return _decoded(path, data, _marked(data) or encoding)


def _marked(data: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    if data[:400].count(0) > len(data[:400]) // 4:
        return "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    return None


def _decoded(path: str | Path, data: bytes, encoding: str | None) -> str:
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding is not None:
            raise InputError(f"{path}: it cannot be read as {encoding} ({error})") from error
        if code_page := os.environ.get(CODE_PAGE):
            return _decoded(path, data, code_page)
        text = _western(path, data) if b"\0" not in data else "\0"
    if "\0" in text:
        raise InputError(f"{path}: it is not a text file; save it as CSV, plain text or xlsx")
    return visible(text)


def _western(path: str | Path, data: bytes) -> str:
    """Whatever is UTF-8 stays so, since a file edited on two systems holds both."""
    text = data.decode("utf-8", "surrogateescape")
    doubtful = (
        word[0].translate(_STRAY)
        for word in re.finditer(r'[^\s,;"<>]+', text)
        if not word[0].isascii() and word[0].translate(_STRAY) != word[0]
    )
    if word := next((word for word in doubtful if re.search(r"[^\W\x00-\x7f]|\ufffd", word)), None):
        warnings.warn(
            f"{path}: it is not UTF-8, and was read as Windows-1252, giving {word[:40]!r}; if that is wrong, "
            f"save it as UTF-8, or name its code page in the environment, as in {CODE_PAGE}=cp1251",
            ModelWarning,
            stacklevel=4,
        )
    return text.translate(_STRAY)


def read_json(path: str | Path, encoding: str | None = None) -> Any:
    """A JSON document, in which no key may be given twice."""

    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entries := dict(pairs)) < len(pairs):
            twice = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]
            raise InputError(f"{path}: {listing(twice)} is given twice")
        return entries

    text = read_text(path, encoding)
    try:
        return json.loads(text, object_pairs_hook=once)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: it cannot be read as JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: it cannot be read as JSON (too deep, or a number is too long)") from None


def read_xml(path: str | Path) -> Element:
    """The root of an XML document, which may declare no entities."""
    from xml.etree.ElementTree import ParseError

    from defusedxml import DefusedXmlException, ElementTree  # type: ignore[import-untyped, unused-ignore]

    data = read_bytes(path)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", data[:200])
    # Editors save a file as UTF-8 or UTF-16 and leave its declaration as it was.
    stated = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
    text = _decoded(path, data, _marked(data) or (None if _is_utf8(data) else stated))
    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(f"{path}: it declares XML entities, which no model file needs") from None
    except ParseError as error:
        raise InputError(f"{path}: it is not well-formed XML ({error})") from None
    return root


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeError:
        return False
    return True
