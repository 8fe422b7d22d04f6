"""The one place where a user's file becomes text."""

import codecs
from pathlib import Path

from attitude_ps.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        too_large = path.stat().st_size > max_bytes
        with path.open("rb") as file:
            data = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if too_large or len(data) > max_bytes:
        raise InputError(
            f"{path}: larger than the limit of {max_bytes / 1e6:g} MB. Check that it is the right file, or split it."
        )
    return data


def encoding_of(data: bytes) -> str:
    """The Unicode encoding that the first bytes show."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if 4 * head[1::2].count(0) > len(head):
        return "utf-16-le"
    if 4 * head[0::2].count(0) > len(head):
        return "utf-16-be"
    return "utf-8"


def read_text(path: Path, max_bytes: int) -> str:
    """A file's text with Unix line ends, from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    return decode(path, read_bytes(path, max_bytes))


def decode(path: Path, data: bytes, encoding: str | None = None) -> str:
    """Like `read_text`, for bytes already read, and in a stated encoding if there is one."""
    encoding = encoding or encoding_of(data)
    try:
        text = data.decode(encoding)
    except LookupError as error:
        raise InputError(f"{path}: {encoding!r} is not a known encoding. Use a name such as 'cp1252'.") from error
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()} text, and a code page "
            "cannot be told from the file. Save it as UTF-8."
        ) from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
