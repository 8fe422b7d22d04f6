"""Tables in text: CSV, TSV and columns parted by spaces."""

import io
import re
import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from attitude_ps.errors import InputError
from attitude_ps.formats.tables import layout as layouts
from attitude_ps.formats.tables.cells import BLANKS, decimal_marks, kind_of
from attitude_ps.formats.tables.layout import SPACES, Layout
from attitude_ps.formats.text import decode, encoding_of

OPENING_LINES = 400
MAX_COLUMNS = 5000
_OPENING_BYTES = 2_000_000


def parse_text(
    path: Path,
    data: bytes,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_line: int | None,
    texts: Collection[str | int],
) -> tuple[pd.DataFrame, Layout, str | None]:
    """The cells, indexed by line number; the layout; and the decimal mark, if the file shows it."""
    data = _as_utf8(path, data, encoding)
    lines = _opening(data[:_OPENING_BYTES].decode(errors="ignore"), len(data), OPENING_LINES + (header_line or 0))
    if stated := re.fullmatch(r'"?sep=(.)"?\W*', lines[0]):
        delimiter, lines[0] = delimiter or stated[1], ""
    delimiter = delimiter or layouts.find_delimiter(lines)
    rows = [layouts.split(line, delimiter) for line in lines]
    # Quotes keep a name such as "#4" from being a comment, but a spreadsheet also puts them round a real one.
    comments = [
        layouts.is_comment(line) and not (line.lstrip().startswith('"') and "number" in map(kind_of, row[1:]))
        for line, row in zip(lines, rows, strict=True)
    ]
    if max(map(len, rows)) > MAX_COLUMNS:
        raise InputError(f"{path}: more than the limit of {MAX_COLUMNS} columns. Export only those that are needed.")
    kinds = layouts.usual_kinds([row for row, comment in zip(rows, comments, strict=True) if row and not comment])
    for index, line in enumerate(lines):
        if comments[index] or (delimiter == SPACES and len(rows[index]) > len(kinds) and re.match(r"\s*[^\W\d]", line)):
            rows[index] = layouts.header_cells(line, delimiter, len(kinds))
    if header_line is not None and header_line > len(rows):
        raise InputError(f"{path}: has no line {header_line}. Correct header_line.")
    layout = layouts.find_layout(rows, comments, kinds, None if header_line is None else header_line - 1)
    sample = [row for row, comment in list(zip(rows, comments, strict=True))[layout.first_row :] if not comment]
    if not kinds or not sample:
        raise InputError(f"{path}: holds no rows of data. Check that it is the right file.")
    as_text = layout.text_columns(texts)
    marks = decimal_marks(cell for row in sample[:100] for i, cell in enumerate(row) if i not in as_text)
    decimal = decimal or (marks.pop() if len(marks) == 1 else None)
    layout = replace(layout, kinds=["text" if i in as_text else kind for i, kind in enumerate(kinds)])
    remarks = {
        index + 1: line for index, line in enumerate(lines[: layout.first_row]) if index not in layout.heading_rows
    }
    frame = _parse_regular(data, layout, delimiter, decimal) if len(data) > _OPENING_BYTES else None
    if frame is None:
        frame = _parse_body(path, data, layout, delimiter, decimal, as_text, remarks)
    return frame, layouts.with_remarks(layout, path.name, "line", remarks), decimal


def _as_utf8(path: Path, data: bytes, encoding: str | None) -> bytes:
    """With Unix line ends, and without a copy where the bytes are so already."""
    if encoding or not data.isascii() or b"\r" in data or encoding_of(data) != "utf-8":
        data = decode(path, data, encoding).encode(errors="replace")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(f"{path}, line {line}: binary data, not a table in text. Export it again as CSV.")
    return data


def _start_of_line(data: bytes, index: int) -> int:
    start = 0
    for _ in range(index):
        start = data.index(b"\n", start) + 1
    return start


def _parse_regular(data: bytes, layout: Layout, delimiter: str, decimal: str | None) -> pd.DataFrame | None:
    """A large table in half the time and memory, or None if any row is out of the ordinary."""
    import pyarrow
    from pyarrow import csv

    start = _start_of_line(data, layout.first_row)
    if (
        delimiter == SPACES
        or decimal == ","
        or data.find(b"#", start) >= 0
        or len(layout.names) not in (0, len(layout.kinds))
    ):
        return None
    number, text = pyarrow.float64(), pyarrow.large_string()  # as pandas holds them
    types = {str(i): number if kind == "number" else text for i, kind in enumerate(layout.kinds)}
    try:
        table = csv.read_csv(
            pyarrow.BufferReader(pyarrow.py_buffer(data).slice(start)),
            csv.ReadOptions(column_names=list(types), use_threads=False),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, null_values=list(BLANKS), strings_can_be_null=True),
            pyarrow.system_memory_pool(),
        )
    except pyarrow.ArrowInvalid:
        return None
    for index in range(table.num_columns):  # in one piece, or each look at a few cells would copy them all
        whole = pyarrow.concat_arrays(table[index].chunks, pyarrow.system_memory_pool())
        table = table.set_column(index, str(index), whole)
    frame = table.to_pandas(memory_pool=pyarrow.system_memory_pool(), split_blocks=True)
    frame.index = pd.RangeIndex(layout.first_row + 1, layout.first_row + 1 + len(frame))
    return frame.dropna(how="all") if frame.iloc[:, 0].hasnans else frame


def release_memory() -> None:
    """Arrow and the C library keep what a large table took, unless they are asked to give it back."""
    import pyarrow

    for pool in (pyarrow.default_memory_pool(), pyarrow.system_memory_pool()):
        pool.release_unused()


def _opening(text: str, whole_bytes: int, count: int) -> list[str]:
    """The first lines, and more of them while a long preamble lasts."""
    head = text.split("\n", 50 * count)
    if len(head) > 50 * count or (whole_bytes > _OPENING_BYTES and len(head) > 1):
        head.pop()
    starts = (index for index, line in enumerate(head) if re.match(r"[\s\"']*[-+.]?\d", line))
    return head[: next(starts, 0) + count]


def _parse_body(
    path: Path,
    body: bytes,
    layout: Layout,
    delimiter: str,
    decimal: str | None,
    as_text: set[int],
    remarks: dict[int, str],
) -> pd.DataFrame:
    """The lines that hold no data are added to `remarks`, by number."""
    if delimiter == SPACES and b":" in body:
        body = layouts.quote_timestamps(body.decode()).encode()
    start = _start_of_line(body, layout.first_row)
    header = body[:start].split(b"\n")[layout.header].strip() if layout.header is not None else b""
    body = body[start:].rstrip(b"\x1a")
    if header and header in body:  # exports joined end to end
        body = re.sub(rb"(?m)^(?:\xef\xbb\xbf)? *" + re.escape(header) + rb"[^\S\n]*$", b"", body)
    if any(mark in body for mark in b"#%/!"):
        comment, line, done = re.compile(rf"(?m)^[ \t]*{layouts.COMMENT}.*$".encode()), layout.first_row + 1, 0
        for remark in comment.finditer(body):
            line, done = line + body.count(b"\n", done, remark.start()), remark.start()
            remarks[line] = remark[0].decode()
        body = comment.sub(b"", body)
    kept = _without_footer(body, layout, delimiter)
    if footer := body[len(kept) :].strip(b"\n") and body[len(kept) :].decode().split("\n"):
        first = layout.first_row + 1 + kept.count(b"\n")
        remarks |= {line: text for line, text in enumerate(footer, first) if text}
    body = kept
    width = max(len(layout.kinds), len(layout.names))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                # A first row of our own sets the width, with room for a trailing delimiter.
                io.BytesIO(delimiter.join(map(str, range(width + 1))).encode() + b"\n" + body),
                sep=r"\s+" if delimiter == SPACES else delimiter,
                decimal="," if decimal == "," and delimiter != "," else ".",
                dtype={str(i): str for i, k in enumerate(layout.kinds) if k != "number" or decimal == delimiter},
                na_values={str(i): [""] if i in as_text else list(BLANKS) for i in range(width + 1)},
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except (pd.errors.ParserError, OverflowError) as error:
        found = re.search(r"in line (\d+)|at row (\d+)", str(error))
        line = layout.first_row + (int(found[1] or int(found[2]) + 1) - 1 if found else 1)
        raise _uneven(
            path, line, "a quote that is never closed" if "EOF" in str(error) else "too many cells"
        ) from error
    if not isinstance(frame.index, pd.RangeIndex):
        raise _uneven(path, layout.first_row + 1, "too many cells")
    frame.index = pd.RangeIndex(layout.first_row + 1, layout.first_row + 1 + len(frame))
    named = len(layout.names) if layout.names and layout.names[0] else width
    if (beyond := frame.iloc[:, named:].notna().any(axis=1)).any():
        raise _uneven(path, int(beyond.idxmax()), "more cells than there are columns")
    frame = frame.iloc[:, :width].dropna(how="all")
    _refuse_short_rows(path, frame, body, layout, delimiter)
    return frame


def _without_footer(body: bytes, layout: Layout, delimiter: str) -> bytes:
    """Drop closing remarks such as `End of report`: last lines that begin with a word and hold a cell or two."""
    end = len(body)
    for _ in range(50):
        start = body.rfind(b"\n", 0, end) + 1
        line = body[start:end].decode()
        cells = [cell for cell in layouts.split(line, delimiter) if cell.strip()]
        remark = layout.kinds[0] in ("number", "timestamp") and not re.match(r"[\s\"',;|]*[-+.−]?\d", line)
        if start == 0 or (
            re.search(r"\w", line) and not (remark and (len(cells) == 1 or not layouts.is_data(cells, layout.kinds)))
        ):
            break
        end = start - 1
    return body[:end]


def _refuse_short_rows(path: Path, frame: pd.DataFrame, body: bytes, layout: Layout, delimiter: str) -> None:
    """A row that has lost a cell would put its other values in the wrong columns."""
    needed = max((i + 1 for i, kind in enumerate(layout.kinds) if kind in ("number", "timestamp")), default=1)
    suspects = np.asarray(frame.index[frame.iloc[:, needed - 1].isna()])
    lines = body.split(b"\n") if len(suspects) else []
    for number in suspects:
        line = lines[number - layout.first_row - 1]
        count = len(line.split()) if delimiter == SPACES else line.count(delimiter.encode()) + 1
        if count < needed and line.strip():
            raise _uneven(path, int(number), f"{count} cells where the other rows have {needed}")


def _uneven(path: Path, line: int, fault: str) -> InputError:
    return InputError(f"{path}, line {line}: {fault}. Mend or remove that line, or check the delimiter.")
