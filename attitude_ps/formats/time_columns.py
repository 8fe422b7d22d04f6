"""Finds a table's time column and turns it into seconds, or into instants where it has dates."""

import re
from dataclasses import dataclass, replace

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.errors import InputError
from attitude_ps.formats import cells, units
from attitude_ps.formats.channel_map import TimeMap
from attitude_ps.formats.dates import parse_clock, parse_dates, parse_instant
from attitude_ps.formats.table import Column, Table, plain
from attitude_ps.formats.timescales import DAY, FIRST_DAY, LAST_DAY, MISSING, SCALES, SECOND, Instants, to_tai

# For each count: the day and second at which it is zero, its unit and its scale.
_COUNTS = {
    "unix": (-10_957, 0, "s", "utc"),
    "gps": (-7_300, 0, "s", "gps"),
    "gps_week": (-7_300, 0, "s", "gps"),
    "j2000": (0, 43_200, "s", "tt"),
    "jd": (-2_451_545, 43_200, "d", "utc"),
    "mjd": (-51_544, 0, "d", "utc"),
    "excel": (-36_526, 0, "d", "utc"),
}
_NAMED_COUNTS = {"unix": "unix", "posix": "unix", "gps": "gps", "mjd": "mjd", "jd": "jd"}
_TIME_WORDS = {"time", "timestamp", "t", "elapsed", "met", "epoch", "seconds", "sec", "obt", "utc", *_NAMED_COUNTS}
_LONGEST_S = 4e9


@dataclass(frozen=True, eq=False)
class Times:
    time_s: Array  # NaN where blank
    epoch_tai_ns: int | None
    notes: tuple[str, ...] = ()

    def since(self, epoch_tai_ns: int | None) -> Array:
        if epoch_tai_ns is None or self.epoch_tai_ns is None or epoch_tai_ns == self.epoch_tai_ns:
            return self.time_s
        return np.round(self.time_s + (self.epoch_tai_ns - epoch_tai_ns) / SECOND, 9)


def from_instants(instants: Instants) -> Times:
    """Seconds from the earliest."""
    known = instants != MISSING
    epoch = int(instants[known].min()) if known.any() else 0
    return Times(np.where(known, (np.where(known, instants, epoch) - epoch) / SECOND, np.nan), epoch)


def _first_cell(table: Table, column: Column) -> str:
    """A typical one of the first few."""
    found = [str(cell) for cell in table.column(column).iloc[:200].dropna().iloc[:5]]
    return sorted(found, key=cells.kind_of)[len(found) // 2] if found else ""


def _words(table: Table, column: Column) -> set[str]:
    return set(plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.names[table.position(column)])).split("_"))


def find_time_columns(table: Table) -> list[Column]:
    """One column, or a date and a time of day, or a GPS week and its seconds."""
    numbers = range(1, len(table.names) + 1)
    first = {column: _first_cell(table, column) for column in numbers}
    moments = [column for column in numbers if cells.kind_of(first[column]) == "moment"]
    days = [column for column in moments if ":" not in first[column] and "T" not in first[column][6:]]
    clocks = [column for column in moments if re.fullmatch(r"\d\d?:[\d:.,]+ ?[A-Za-z]*", first[column])]
    if days and clocks:
        return [days[0], clocks[0]]
    if stamps := [column for column in moments if column not in days] or days:
        # The time on board is wanted, not the time of reception.
        received = {"ert", "received", "receive", "reception", "receipt", "ground", "rx", "downlink", "local"}
        return [min(stamps, key=lambda column: (column in clocks, bool(_words(table, column) & received)))]
    weeks = [
        column for column in numbers if "week" in _words(table, column) and _words(table, column) <= {"gps", "week"}
    ]
    seconds = [column for column in numbers if _words(table, column) & {"sow", "tow", "seconds", "sec"}]
    if weeks and seconds:
        return [weeks[0], seconds[0]]
    named = [column for column in numbers if _words(table, column) & _TIME_WORDS]
    if named or not any(table.names):
        return [min(named, key=lambda column: plain(table.names[column - 1]) != "time_s", default=1)]
    raise InputError(
        f"{table.path}: no column is named like a time. Name one time_s or utc, or give [time] in a channel map."
    )


def read_times(table: Table, spec: TimeMap) -> Times:
    columns = spec.column or find_time_columns(table)
    words = set().union(*(_words(table, column) for column in columns))
    named = [scale for scale in SCALES if scale in words]
    scale: str | None = spec.scale or (named[0] if named else None)
    first = _first_cell(table, columns[0])
    if spec.format == "calendar" or (spec.format is None and cells.kind_of(first) == "moment"):
        if len(columns) == 1 and parse_clock(first) is not None and not re.match(r"\d{4,}\D\d+:\d+:", first):
            return _counted(table, _clock_seconds(table, columns[0]), 1.0, "elapsed", spec, scale)
        return _dated(table, columns, spec, scale)
    if spec.format == "elapsed" and cells.kind_of(first) == "moment":
        return _counted(table, _clock_seconds(table, columns[0]), 1.0, "elapsed", spec, scale)
    return _numeric(table, columns, words, spec, scale)


def _dated(table: Table, columns: list[Column], spec: TimeMap, scale: str | None) -> Times:
    texts = table.column(columns[0])
    if texts.dtype.kind in "Mf" or len(columns) > 1:
        parts = [[text.removesuffix(".0") for text in table.texts(column)] for column in columns]
        texts = [" ".join(row).replace("T00:00:00 ", " ") if all(row) else "" for row in zip(*parts, strict=True)]
    instants = parse_dates(texts, scale, table.place, spec.date_order)
    instants[instants != MISSING] -= round(spec.utc_offset_h * 3600) * SECOND
    times = from_instants(instants)
    if spec.column is None and table.has("time_s") and table.column("time_s").dtype.kind in "if":
        # Where the table counts seconds too, its count keeps its zero, and is the finer of the two.
        time_s = table.measurements("time_s")[0]
        apart_s = times.time_s - time_s
        if np.isfinite(apart_s).all() and np.ptp(apart_s) <= 1 and np.abs(time_s).max() < 1e8:
            return Times(time_s, int(times.epoch_tai_ns or 0) + round(float(apart_s[0]) * SECOND))
    return times


def _clock_seconds(table: Table, column: Column) -> Array:
    time_s = np.full(len(table), np.nan)
    for row, text in enumerate(table.texts(column)):
        if (seconds := parse_clock(text)) is not None:
            time_s[row] = seconds
        elif text:
            raise InputError(f"{table.place(row)}: {text[:60]!r} is not a time such as 12:30:05.5. Correct it.")
    known = np.isfinite(time_s)
    if known.any() and 0 <= time_s[known].min() <= time_s[known].max() < 86_400:
        time_s[known] = np.unwrap(time_s[known], period=86_400, discont=72_000)  # past midnight
    return time_s


def _numeric(table: Table, columns: list[Column], words: set[str], spec: TimeMap, scale: str | None) -> Times:
    name = table.names[table.position(columns[-1])]
    form: str = spec.format or next((_NAMED_COUNTS[word] for word in _NAMED_COUNTS if word in words), "elapsed")
    form = "gps_week" if spec.format is None and len(columns) == 2 and "week" in words else form
    if len(columns) != 1 + (form == "gps_week"):
        raise InputError(
            f"{table.path}: time format {form!r} takes {1 + (form == 'gps_week')} column(s). Correct [time]."
        )
    values, in_cells = table.measurements(columns[-1])
    written = spec.unit or in_cells or units.split_name(name, "time")[1] or (name if units.factor(name, "time") else "")
    unit = written or (_COUNTS[form][2] if form in _COUNTS else "h" if form == "decimal_hours" else "s")
    if (unit_s := units.factor(unit, "time")) is None:
        raise InputError(f"{table.path}: {unit!r} is not a unit of time. Use s, ms, us, ns, min, h or d.")
    if form == "gps_week":
        values = values + table.measurements(columns[0])[0] * (604_800 / unit_s)
    notes = []
    if form == "elapsed" and not written and not spec.format:
        typical = float(np.median(values[np.isfinite(values)])) if np.isfinite(values).any() else 0.0
        if typical > _LONGEST_S or (
            np.ptp(values) < 30 and (30_000 < typical < 80_000 and np.median(np.diff(values)) < 1e-3)
        ):
            raise InputError(
                f"{table.place(0)}: the time {typical:.15g} has no unit and does not look like seconds. "
                'Give its format and unit under [time] in a channel map, such as format = "unix" and unit = "ms".'
            )
        notes.append(f"{table.path.name}: the time column states no unit, and is read as seconds.")
    return replace(_counted(table, values, unit_s, form, spec, scale), notes=tuple(notes))


def _counted(table: Table, values: Array, unit_s: float, form: str, spec: TimeMap, scale: str | None) -> Times:
    """Elapsed time counts SI seconds. The other counts take every day as 86,400 s, and so skip leap seconds."""
    place = f"{table.path}: the map's time.epoch"
    if form == "elapsed":
        _refuse_beyond(table, np.abs(values) > _LONGEST_S / unit_s, values)
        epoch = parse_instant(spec.epoch, scale or "utc", place) if spec.epoch else None
        return Times(values if unit_s == 1 else np.round(values * unit_s, 9), epoch)
    if form == "decimal_hours" and not spec.epoch:
        return Times(np.round(values * unit_s, 6), None)
    day, second, _, usual_scale = _COUNTS.get(form, (0, 0, "", "utc"))
    if spec.epoch:
        day, second = divmod(
            parse_instant(spec.epoch.removesuffix("Z").removesuffix("+00:00"), "tai", place) // SECOND, 86_400
        )
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        days, rest = np.divmod(np.where(known, values, values[known.argmax()]), round(86_400 / unit_s, 6))
    _refuse_beyond(table, ~((days + day >= FIRST_DAY) & (days + day < LAST_DAY)), values)
    into_day_us = np.round((rest * unit_s + second - 3600 * spec.utc_offset_h) * 1e6).astype(np.int64)
    carried, into_day = np.divmod(into_day_us * 1000, DAY)
    return from_instants(np.where(known, to_tai(days + day + carried, into_day, scale or usual_scale), MISSING))


def _refuse_beyond(table: Table, beyond: np.ndarray, values: Array) -> None:
    if beyond.any():
        row = int(beyond.argmax())
        raise InputError(
            f"{table.place(row)}: the time {values[row]:.15g} is out of range. "
            "Correct it, or state its format and unit under [time] in a channel map."
        )
