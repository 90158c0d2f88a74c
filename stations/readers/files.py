"""From a path to bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import charset_normalizer

from ..errors import InputError, argument, listing, naming, warn
from .options import Options

_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_ALWAYS_UNPACKED, _MOST_RATIO, _PIECE = 250_000_000, 100, 1 << 22
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "gbk", "big5", "cp932", "cp949"]
# Other code pages, read as cp1252, give stray symbols or long runs of accented letters.
_NOT_WESTERN = re.compile(r"[^\x00-\x7fÀ-ÖØ-öø-ÿ°ºªµ²³©–—‘’“”€\xa0]|[À-ÿ]{3}")


def check_size(size: int, path: Path, options: Options) -> None:
    """Refuse a file that unpacks to over 250 MB and over 100 times its own size."""
    if size <= (options.max_bytes or _ALWAYS_UNPACKED):
        return
    limit = options.max_bytes or max(_ALWAYS_UNPACKED, _MOST_RATIO * path.stat().st_size)
    if size > limit:
        raise InputError(
            f"{path} unpacks to more than the limit of {limit:,.0f} bytes; "
            + naming("if it really holds so much, raise {max_bytes}")
        )


def _unpacked(opened: Callable[[], Any], path: Path, options: Options) -> bytes:
    """Measure a stream before keeping any of it: the size that it declares may be false."""
    with opened() as stream:
        size = 0
        while piece := stream.read(_PIECE):
            check_size(size := size + len(piece), path, options)
    with opened() as stream:
        return stream.read()


def content(path: Path, options: Options) -> bytes:
    """Read a file, unpacking it if it is compressed, whatever its extension says."""
    try:
        raw = path.read_bytes()
        for magic, opener in _OPENERS.items():
            if raw.startswith(magic):
                raw = _unpacked(lambda: opener(io.BytesIO(raw)), path, options)  # noqa: B023
        if raw.startswith(b"PK\x03\x04"):
            raw = _unzipped(raw, path, options)
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"cannot read {path}: {reason}") from error
    if not raw.strip():
        raise InputError(f"{path} is empty")
    return raw


def _unzipped(raw: bytes, path: Path, options: Options) -> bytes:
    """Give an archive's only file. A workbook is an archive too, and stays whole."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX/", name)]
        # The library gives no more of a member than the archive declares.
        check_size(sum(member.file_size for member in archive.infolist()), path, options)
        if "[Content_Types].xml" in names:
            return raw
        if len(names) != 1:
            raise InputError(
                f"{path} holds several files ({listing(names)}); unpack it, "
                "or if it is a spreadsheet save it as xlsx or CSV"
            )
        return _unpacked(lambda: archive.open(names[0]), path, options)


def decoded(raw: bytes, path: Path, encoding: str | None) -> str:
    """Decode text. `encoding` is for files that are not Unicode, so one option serves a mix."""
    text = _decoded(raw, path, encoding).removeprefix("\ufeff")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])) > 4:
        raise InputError(_not_a_table(path))
    # Text mode on Windows turns the line end of a CSV writer into two returns and a line feed.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _not_a_table(path: Path) -> str:
    return f"{path} is not text, xlsx, Parquet or netCDF; save it as one of those"


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    start = raw[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 3:
            return encoding
    return "utf-8"


def _decoded(raw: bytes, path: Path, encoding: str | None) -> str:
    try:
        return raw.decode(_unicode_encoding(raw))
    except UnicodeDecodeError as error:
        line = len(raw[: error.start + 1].splitlines())
    if encoding is None:
        return _western(raw, path, line)
    try:
        return raw.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"cannot read {path} with " + argument("encoding", encoding) + f": {error}"
        ) from error


def _western(raw: bytes, path: Path, line: int) -> str:
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", raw[:4096])) > 4:
        raise InputError(_not_a_table(path))
    text = raw.decode("cp1252", errors="replace")
    if _NOT_WESTERN.search(text) or not raw.decode("utf-8", errors="ignore").isascii():
        guess = charset_normalizer.from_bytes(raw, cp_isolation=_CODE_PAGES).best()
        raise InputError(
            f"{path}, line {line}: the text is not UTF-8; save the file as UTF-8, or name its "
            "code page, such as " + argument("encoding", guess.encoding if guess else "cp1251")
        )
    words = dict.fromkeys(word for word in re.findall(r"[^\s,;\"]+", text) if not word.isascii())
    warn(
        f"{path} is not UTF-8 and was read as cp1252, which gives {listing(words, 3)}; "
        + naming("if that is misspelt, name the code page with {encoding}")
    )
    return text
