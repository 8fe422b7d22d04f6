"""Reads and writes STK attitude files (.a)."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from attitude_ps.arrays import Array
from attitude_ps.errors import InputError
from attitude_ps.formats import timescales
from attitude_ps.formats.attitude import interpolation, segments
from attitude_ps.formats.attitude.aem_writer import keyword_value, rates_at_samples
from attitude_ps.formats.dates import MONTHS, parse_dates, parse_instant
from attitude_ps.telemetry.conventions import from_euler
from attitude_ps.telemetry.history import AttitudeHistory
from attitude_ps.telemetry.resampling import for_linear_reading

_WIDTHS = {
    "AttitudeTimeQuaternions": 4,
    "AttitudeTimeQuatScalarFirst": 4,
    "AttitudeTimeQuatAngVels": 7,
    "AttitudeTimeEulerAngles": 3,
    "AttitudeTimeEulerAnglesAndRates": 6,
    "AttitudeTimeYPRAngles": 3,
    "AttitudeTimeYPRAnglesAndRates": 6,
    "AttitudeTimeDCM": 9,
    "AttitudeTimeDCMAngVels": 12,
}
_ELAPSED_S = {"epsec": 1.0, "epmin": 60.0, "ephr": 3600.0, "epday": 86400.0}
_DATED = {"utcg": "utc", "iso-ymd": "utc", "iso-yd": "utc", "taig": "tai", "tdtg": "tt", "gpsg": "gps", "tdbg": "tdb"}
_AXES = {
    "EME2000": "J2000",
    "GCRF": "ICRF",
    "TOD": "TrueOfDate",
    "MOD": "MeanOfDate",
    "TEME": "TEMEOfDate",
    "": "J2000",
}
_AXES |= {
    name.upper(): name for name in ("J2000", "ICRF", "Fixed", "Inertial", "TrueOfDate", "MeanOfDate", "TEMEOfDate")
}

_KEYWORDS = re.compile(
    r"(?i)stk\.v\..*|NumberOfAttitudePoints|ScenarioEpoch|BlockingFactor|Interpolation(Order|Method)|CentralBody|"
    "CoordinateAxes|TimeFormat|Sequence|AttitudeDeviations|MessageLevel|BEGIN (SegmentBoundaryTimes|TrendingControl)"
)


class _File:
    """Keywords, in lower case, and the rows after the keyword that names their format."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.keywords: dict[str, tuple[str, int]] = {}
        self.written: dict[str, tuple[str, int]] = {}  # the same, in the file's own case
        self.rows: list[list[str]] = []
        self.lines: list[int] = []
        self.boundaries: list[str] = []
        self.format, self.closed, block = "", False, ""
        for self.last, line in enumerate(text.rstrip("\x1a \t\n").split("\n"), 1):
            if not (words := line.partition("#")[0].split()):
                continue
            key = words[0].lower()
            if key in ("begin", "end"):
                name = "".join(words[1:]).lower()
                block = name if key == "begin" and name != "attitude" else ""
                if block:
                    self.written[" ".join(words)] = "…", self.last
                if self.closed or (key, name) == ("end", "attitude"):
                    self.closed = True
            elif block:
                self.boundaries += words if block == "segmentboundarytimes" else []
            elif self.closed:
                raise InputError(f"{path}, line {self.last}: there is more after END Attitude. Put it in its own file.")
            elif self.format:
                self.rows.append(words)
                self.lines.append(self.last)
            elif key.startswith("attitudetime"):
                self.format = next((name for name in _WIDTHS if name.lower() == key), "")
                if not self.format:
                    raise InputError(
                        f"{path}, line {self.last}: {words[0][:40]!r} is not read, as it does not give the whole "
                        "attitude at each time. Export AttitudeTimeQuaternions."
                    )
            else:
                self.written[words[0]] = entry = " ".join(words[1:]), self.last
                if self.keywords.setdefault(key, entry)[0] != entry[0] and _KEYWORDS.fullmatch(key):
                    raise InputError(f"{path}, line {self.last}: {words[0]} is given twice, differently. Remove one.")
        if not self.rows:
            raise InputError(f"{path}, line {self.last}: no AttitudeTime… keyword with data after it. Check the file.")

    def value(self, key: str, default: str = "") -> str:
        return self.keywords.get(key, (default, 0))[0]

    def place(self, key: str) -> str:
        return f"{self.path}, line {self.keywords.get(key, ('', self.lines[0]))[1]}"

    def row_place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"


def read_stk(path: Path, text: str) -> AttitudeHistory:
    file = _File(path, text)
    notes = segments.unknown_keywords(path, file.written, _KEYWORDS)
    if (stated := file.value("numberofattitudepoints")).isdecimal() and (count := int(stated[:18])) != len(file.rows):
        if count > len(file.rows) and not file.closed:
            raise InputError(
                f"{path}, line {file.last}: the file ends after {len(file.rows)} of its {count} points. Fetch it again."
            )
        notes.append(f"{path.name}: NumberOfAttitudePoints is {count}, but there are {len(file.rows)}. All are read.")
    epoch = (
        parse_instant(file.value("scenarioepoch"), "utc", file.place("scenarioepoch"))
        if file.value("scenarioepoch")
        else None
    )
    instants, values, dated = _samples(file, epoch)
    q, rate = _attitudes(file, values)
    frame = file.value("coordinateaxes")
    frame = "LVLH" if re.search(r"\bVVLH\b", frame, re.I) else frame
    labels = {"CENTER_NAME": file.value("centralbody").upper()}
    method, order = file.value("interpolationmethod", "Lagrange"), file.value("interpolationorder", "1")
    labels |= interpolation.declaration(method, order)
    segment = segments.Segment(str(path), instants, q, rate, frame, labels, tuple(notes), dated or epoch is not None)
    history = segments.join([segment], epoch if dated else epoch or 0)
    # A boundary is a time that is given twice: once as the end of a segment and once as the start of the next.
    boundaries_s = [float(word) for word in file.boundaries if re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", word)]
    twice = np.flatnonzero(np.diff(history.time_s) == 0) + 1
    starts = {int(row) for row in twice if np.isclose(history.time_s[row], boundaries_s, rtol=0, atol=1e-6).any()}
    return replace(history, arc_starts=tuple(sorted(starts)))


def _samples(file: _File, epoch: int | None) -> tuple[timescales.Instants, Array, bool]:
    width, form = _WIDTHS[file.format], file.value("timeformat", "EpSec").lower()
    if form in _ELAPSED_S:
        values = segments.numbers(file.rows, width + 1, file.row_place)
        time_s = values[:, 0] * _ELAPSED_S[form]
        if np.abs(time_s).max() > 3e9:
            raise InputError(f"{file.row_place(int(np.abs(time_s).argmax()))}: the time is out of range. Correct it.")
        return timescales.after(epoch or 0, time_s), values[:, 1:], False
    if form not in _DATED:
        raise InputError(f"{file.place('timeformat')}: this TimeFormat is not read. Export in EpSec, UTCG or ISO-YMD.")
    cut = 1 if form.startswith("iso") else 4
    values = segments.numbers([row[cut:] for row in file.rows], width, file.row_place)
    instants = parse_dates([" ".join(row[:cut]) for row in file.rows], _DATED[form], file.row_place)
    if (instants == timescales.MISSING).any():
        raise InputError(f"{file.row_place(int(instants.argmin()))}: this point has no time. Add it.")
    return instants, values, True


def _attitudes(file: _File, values: Array) -> tuple[Array, Array | None]:
    rate = values[:, -3:] if file.format.endswith("AngVels") else None
    if "Quat" in file.format:
        return values[:, [1, 2, 3, 0]] if file.format.endswith("First") else values[:, :4], rate
    if "DCM" in file.format:
        return _from_matrices(values[:, :9].reshape(-1, 3, 3), file.row_place), rate
    place = f"{file.place('sequence')}, Sequence"
    if not (sequence := file.value("sequence").upper()):
        raise InputError(
            f"{file.place('sequence')}: angles with no Sequence before them. Add one, such as Sequence 313."
        )
    if "YPR" in file.format:
        # The columns are always yaw, pitch, roll. Turns about fixed axes are turns about the body's, in reverse order.
        sequence = sequence.translate(str.maketrans("RPY", "123"))[::-1]
        if sorted(sequence) != list("123"):
            raise InputError(f"{place}: must name each of the three axes once, as 321 does.")
        columns = [3 - int(axis) for axis in sequence]
        values = values[:, columns + [column + 3 for column in columns if values.shape[1] == 6]]
    q = from_euler(values[:, :3], sequence, place)
    return q, segments.rate_from_euler(values[:, :3], values[:, 3:], sequence) if values.shape[1] == 6 else None


def _from_matrices(to_body: Array, place: Callable[[int], str]) -> Array:
    skewed = np.abs(to_body @ to_body.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2)) > 0.02
    if (faulty := skewed | (np.linalg.det(to_body) <= 0)).any():
        raise InputError(f"{place(int(faulty.argmax()))}: these nine numbers are not a rotation matrix. Correct them.")
    return Rotation.from_matrix(to_body).inv().as_quat()


def stk_lines(history: AttitudeHistory) -> Iterator[str]:
    """Without an epoch, STK counts the times from that of the scenario that loads the file."""
    frame = history.frame.upper()
    axes = "Fixed" if frame.startswith("ITRF") else _AXES.get(frame)
    if axes is None:
        raise InputError(f"STK has no axes of its own for the frame {history.frame!r}. Write .aem or .csv instead.")
    history = for_linear_reading(history)
    rate, time_s = rates_at_samples(history), history.time_s
    yield f"stk.v.11.0\nBEGIN Attitude\nNumberOfAttitudePoints {len(time_s)}"
    if history.epoch_tai_ns is not None:
        date, clock = timescales.iso(history.epoch_tai_ns, digits=9)[0].split("T")
        yield f"ScenarioEpoch {int(date[8:])} {MONTHS[int(date[5:7]) - 1]} {date[:4]} {clock}"
    centre = keyword_value(history.labels.get("CENTER_NAME", ""), "Earth").split()[0].title()
    yield f"InterpolationOrder 1\nCentralBody {centre if centre != 'Solar' else 'Sun'}\nCoordinateAxes {axes}"
    if len(twice := time_s[1:][np.diff(time_s) == 0]):
        yield "BEGIN SegmentBoundaryTimes"
        yield from (f"{each:.15e}" for each in (time_s[0], *twice, time_s[-1]))
        yield "END SegmentBoundaryTimes"
    yield "AttitudeTimeQuaternions" if rate is None else "AttitudeTimeQuatAngVels"
    values = np.column_stack([time_s, history.quaternion_xyzw, *([] if rate is None else [rate])]) + 0.0
    line = " ".join(["%.15e"] * values.shape[1])
    yield from (line % tuple(row) for row in values)
    yield "END Attitude"
