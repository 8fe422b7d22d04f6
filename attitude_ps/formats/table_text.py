"""Tables in text: CSV, TSV and columns parted by spaces."""

import io
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from attitude_ps.errors import InputError
from attitude_ps.formats import table_layout as layouts
from attitude_ps.formats.cells import BLANKS, decimal_marks
from attitude_ps.formats.table_layout import SPACES, Layout

OPENING_LINES = 400
MAX_COLUMNS = 5000


def parse_text(
    path: Path, text: str, delimiter: str | None, decimal: str | None, header_line: int | None
) -> tuple[pd.DataFrame, Layout, str | None]:
    """The cells, indexed by line number; the layout; and the decimal mark, if the file shows it."""
    if "\0" in text:
        number = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {number}: binary data, not a table in text. Export it again as CSV.")
    lines = _opening(text, OPENING_LINES + (header_line or 0))
    if stated := re.fullmatch(r'"?sep=(.)"?\W*', lines[0]):
        delimiter, lines[0] = delimiter or stated[1], ""
    delimiter = delimiter or layouts.find_delimiter(lines)
    comments = [layouts.is_comment(line) for line in lines]
    rows = [layouts.split(line, delimiter) for line in lines]
    if max(map(len, rows)) > MAX_COLUMNS:
        raise InputError(f"{path}: more than the limit of {MAX_COLUMNS} columns. Export only those that are needed.")
    kinds = layouts.usual_kinds([row for row, comment in zip(rows, comments, strict=True) if row and not comment])
    for index, line in enumerate(lines):
        if comments[index] or (delimiter == SPACES and len(rows[index]) > len(kinds) and re.match(r"\s*[^\W\d]", line)):
            rows[index] = layouts.header_cells(line, delimiter, len(kinds))
    if header_line is not None and header_line > len(rows):
        raise InputError(f"{path}: has no line {header_line}. Correct header_line.")
    layout = layouts.find_layout(rows, comments, kinds, None if header_line is None else header_line - 1)
    data = [row for row, comment in list(zip(rows, comments, strict=True))[layout.first_row :] if not comment]
    if not kinds or not data:
        raise InputError(f"{path}: holds no rows of data. Check that it is the right file.")
    marks = decimal_marks(cell for row in data[:100] for cell in row)
    decimal = decimal or (marks.pop() if len(marks) == 1 else None)
    return _parse_body(path, text, layout, delimiter, decimal), layout, decimal


def _opening(text: str, count: int) -> list[str]:
    """The first lines, and more of them while a long preamble lasts."""
    head = text[:4_000_000].split("\n", 50 * count)
    if len(head) > 50 * count or (len(text) > 4_000_000 and len(head) > 1):
        head.pop()
    starts = (index for index, line in enumerate(head) if re.match(r"[\s\"']*[-+.]?\d", line))
    return head[: next(starts, 0) + count]


def _parse_body(path: Path, text: str, layout: Layout, delimiter: str, decimal: str | None) -> pd.DataFrame:
    body = (layouts.quote_moments(text) if delimiter == SPACES and ":" in text else text).encode()
    start = 0
    for _ in range(layout.first_row):
        start = body.index(b"\n", start) + 1
    header = body[:start].split(b"\n")[layout.header].strip() if layout.header is not None else b""
    body = body[start:].rstrip(b"\x1a")
    if any(mark.encode() in body for mark in layouts.COMMENT_MARKS):
        body = re.sub(rb"(?m)^[ \t]*(?:#(?!N/A)|%|//|!).*$", b"", body)
    if header and header in body:  # exports joined end to end
        body = re.sub(rb"(?m)^(?:\xef\xbb\xbf)? *" + re.escape(header) + rb"\s*?$", b"", body)
    body = _without_footer(body, layout, delimiter)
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
                na_values=list(BLANKS),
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
        remark = layout.kinds[0] in ("number", "moment") and not re.match(r"[\s\"',;|]*[-+.−]?\d", line)
        if start == 0 or (cells and not (remark and (len(cells) == 1 or not layouts.is_data(cells, layout.kinds)))):
            break
        end = start - 1
    return body[:end]


def _refuse_short_rows(path: Path, frame: pd.DataFrame, body: bytes, layout: Layout, delimiter: str) -> None:
    """A row that has lost a cell would put its other values in the wrong columns."""
    needed = max((i + 1 for i, kind in enumerate(layout.kinds) if kind in ("number", "moment")), default=1)
    suspects = np.asarray(frame.index[frame.iloc[:, needed - 1].isna()])
    lines = body.split(b"\n") if len(suspects) else []
    for number in suspects:
        line = lines[number - layout.first_row - 1]
        count = len(line.split()) if delimiter == SPACES else line.count(delimiter.encode()) + 1
        if count < needed and line.strip():
            raise _uneven(path, int(number), f"{count} cells where the other rows have {needed}")


def _uneven(path: Path, line: int, fault: str) -> InputError:
    return InputError(f"{path}, line {line}: {fault}. Mend or remove that line, or check the delimiter.")
