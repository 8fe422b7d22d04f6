"""Reads CCSDS Attitude Ephemeris Messages, versions 1.0 and 2.0."""

import re
from pathlib import Path

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.errors import InputError
from attitude_ps.formats.attitude import interpolation, segments
from attitude_ps.formats.attitude.aem_syntax import Block
from attitude_ps.formats.attitude.segments import Segment
from attitude_ps.formats.dates import parse_clock, parse_dates, parse_instant
from attitude_ps.formats.timescales import MISSING, SCALES, SECOND, Instants
from attitude_ps.telemetry import quaternions
from attitude_ps.telemetry.conventions import from_euler, in_our_convention
from attitude_ps.telemetry.history import AttitudeHistory

_WIDTHS = {
    "QUATERNION": 4,
    "QUATERNION/DERIVATIVE": 8,
    "QUATERNION/RATE": 7,
    "QUATERNION/ANGVEL": 7,
    "EULER_ANGLE": 3,
    "EULER_ANGLE/RATE": 6,
    "EULER_ANGLE/DERIVATIVE": 6,
    "EULER_ANGLE/ANGVEL": 6,
    "SPIN": 4,
}
_KEYWORDS = re.compile(
    "CCSDS_AEM_VERS|CLASSIFICATION|CREATION_DATE|ORIGINATOR|MESSAGE_ID|OBJECT_(NAME|ID)|CENTER_NAME|REF_FRAME_[AB]|"
    "ATTITUDE_(DIR|TYPE)|TIME_SYSTEM|(USEABLE_)?(START|STOP)_TIME|QUATERNION_TYPE|EULER_ROT_SEQ|(RATE|ANGVEL)_FRAME|"
    "INTERPOLATION_(METHOD|DEGREE)"
)
_ON_BOARD = re.compile(
    r"BODY|^(ACC|ACTUATOR|AST|CSS|DSS|ESA|GYRO|IMU|INSTRUMENT|MTA|RW|SA|SENSOR|STARTRACKER|TAM)(_|\d|$)"
)
_OUTSIDE = re.compile(r"(EME|J)2000|[IG]CRF|ITRF|TEME|[GMT]?[MT]OD|LVLH|VVLH|RTN|RSW|QSW|TNW|NTW|VNC|ECLIP|ECI|ECEF")


def read_aem(path: Path, blocks: list[Block]) -> AttitudeHistory:
    return segments.join([_Reader(path, block).segment() for block in blocks])


class _Reader:
    def __init__(self, path: Path, block: Block) -> None:
        self.path, self.block = path, block
        self.notes = segments.unknown_keywords(path, block.header | block.metadata, _KEYWORDS)
        if not re.fullmatch(r"[12](\.0+)?", block.version):
            raise InputError(
                f"{path}, line 1: CCSDS_AEM_VERS is {block.version[:20]!r}. Versions 1.0 and 2.0 are read."
            )
        self.old = block.version.startswith("1")

    def place(self, key: str = "") -> str:
        return f"{self.path}, line {self.block.metadata.get(key, ('', self.block.line))[1]}"

    def row_place(self, row: int) -> str:
        return f"{self.path}, line {self.block.lines[row]}"

    def value(self, key: str, choices: tuple[str, ...] = (), default: str | None = None) -> str:
        value = self.block.metadata.get(key, ("", 0))[0].upper() or default
        allowed = f" as one of {', '.join(choices)}" if choices else ""
        if value is None:
            raise InputError(f"{self.place()}: the metadata that begin here have no {key}. Add it{allowed}.")
        if choices and value not in choices:
            raise InputError(f"{self.place(key)}: {key} = {value[:40]!r} cannot be read. Export it{allowed}.")
        return value

    def segment(self) -> Segment:
        kind = self.value("ATTITUDE_TYPE", tuple(_WIDTHS))
        if not self.block.rows:
            raise InputError(f"{self.place()}: the segment that begins here has no data. Remove it.")
        values = segments.numbers(self.block.rows, _WIDTHS[kind], self.row_place)
        instants, dated = self._instants()
        a, b = self.value("REF_FRAME_A"), self.value("REF_FRAME_B")
        body_is_a = not _ON_BOARD.search(b) and bool(
            _ON_BOARD.search(a) or (_OUTSIDE.match(b) and not _OUTSIDE.match(a))
        )
        backward = self.value("ATTITUDE_DIR", ("A2B", "B2A"), None if self.old else "A2B") == "B2A"
        q, rate = self._as_written(kind, values)
        if body_is_a != backward:
            q = quaternions.conjugate(q)
            rate = None if rate is None else -quaternions.rotate(quaternions.conjugate(segments.unit(q)), rate)
        if kind.endswith(("/RATE", "/ANGVEL")):
            rate = self._stated_rate(kind, values, q, instants, body_is_a, body_is_a != backward)
        labels: dict[str, str] = {
            key: self.block.metadata[key][0]
            for key in ("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME")
            if key in self.block.metadata
        }
        labels["BODY_FRAME"] = a if body_is_a else b
        labels |= interpolation.declaration(
            *(self.value(f"INTERPOLATION_{k}", default="") for k in ("METHOD", "DEGREE"))
        )
        return Segment(self.place(), instants, q, rate, b if body_is_a else a, labels, tuple(self.notes), dated)

    def _instants(self) -> tuple[Instants, bool]:
        scale = self.value("TIME_SYSTEM", (*map(str.upper, SCALES), "MET", "MRT")).lower()
        if scale not in SCALES:
            elapsed_s = [parse_clock(re.sub(r"^0000-(?:00-)?(\d+)T", r"\1/", epoch)) for epoch in self.block.epochs]
            if None in elapsed_s:
                raise InputError(
                    f"{self.row_place(elapsed_s.index(None))}: write an elapsed time as 0000-001T02:03:04."
                )
            return np.round(np.array(elapsed_s) * SECOND).astype(np.int64), False
        instants = parse_dates(self.block.epochs, scale, self.row_place)
        if (instants == MISSING).any():
            raise InputError(f"{self.row_place(int(instants.argmin()))}: this state has no epoch. Add it.")
        for key in ("START_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME", "STOP_TIME"):
            if self.value(key, default=""):
                side, word = (1, "past") if "STOP" in key else (-1, "before")
                try:
                    edge = parse_instant(self.value(key), scale, self.place(key))
                except InputError as error:
                    if key == "STOP_TIME":
                        raise
                    self.notes.append(f"{key} is not used: {error}")
                    continue
                if outside := int(np.sum(side * (instants - edge) > SECOND // 1000)):
                    self.notes.append(f"{self.path.name}: {outside} samples lie {word} {key}, and are kept.")
        return instants, True

    def _as_written(self, kind: str, values: Array) -> tuple[Array, Array | None]:
        """The rotation in the file's own direction, and its rate where the file gives derivatives."""
        if kind.startswith("QUATERNION"):
            default = None if self.old and not self.block.named else "LAST"
            first = self.value("QUATERNION_TYPE", ("FIRST", "LAST"), default) == "FIRST" and not self.block.named
            q, *q_dot = (
                in_our_convention(values[:, start : start + 4], "wxyz" if first else "xyzw", "body_to_reference")
                for start in range(0, values.shape[1] - 3, 4)
            )
            return q, segments.rate_from_derivative(q, q_dot[0]) if q_dot else None
        if kind == "SPIN":  # the spin axis is z, and the phase counts from the node of the spin plane
            angles = np.column_stack([values[:, 0] + 90, 90 - values[:, 1], values[:, 2]])
            return from_euler(angles, "ZXZ", self.place()), values[:, 3:] * [0, 0, 1]
        sequence = self.value("EULER_ROT_SEQ")
        q = from_euler(values[:, :3], sequence, f"{self.place('EULER_ROT_SEQ')}, EULER_ROT_SEQ")
        return q, segments.rate_from_euler(values[:, :3], values[:, 3:], sequence) if "DERIV" in kind else None

    def _stated_rate(
        self, kind: str, values: Array, q: Array, instants: Instants, body_is_a: bool, inverted: bool
    ) -> Array | None:
        """Programs disagree on what these three numbers are, so each reading is held against the attitudes."""
        stated, q = values[:, -3:], segments.unit(q)
        key = "ANGVEL_FRAME" if kind.endswith("ANGVEL") else "RATE_FRAME"
        names = {self.value(each): each for each in ("REF_FRAME_A", "REF_FRAME_B")}
        body = "REF_FRAME_A" if body_is_a else "REF_FRAME_B"
        frame = self.value(key, default=body)
        if (frame := names.get(frame, frame)) not in ("REF_FRAME_A", "REF_FRAME_B"):
            self.notes.append(f"{self.path.name}: the rates are in a third frame, {frame!r}, and are left out.")
            return None
        back = quaternions.conjugate(q)
        vectors = [stated]
        sequence = self.value("EULER_ROT_SEQ", default="").translate(str.maketrans("XYZ", "123"))
        if key == "RATE_FRAME" and sorted(sequence) == list("123"):
            vectors.append(stated[:, np.argsort(list(sequence))])
        readings = [vector if frame == body else quaternions.rotate(back, vector) for vector in vectors]
        if body_is_a or inverted:
            readings += [-reading for reading in readings]
        if kind == "EULER_ANGLE/RATE":
            rate = segments.rate_from_euler(values[:, :3], stated, sequence)
            readings.append(-quaternions.rotate(back, rate) if inverted else rate)
        errors = [_unexplained(instants, q, reading) for reading in readings]
        if len(readings) == 1 and (key == "ANGVEL_FRAME" or not errors[0] > 0.25):
            return readings[0]
        if len(q) > 1 and min(errors) <= 0.25:
            return next(reading for reading, error in zip(readings, errors, strict=True) if error <= 1.2 * min(errors))
        self.notes.append(
            f"{self.path.name}: no reading of {kind} is borne out by the attitudes, so the rates are left out."
        )
        return None


def _unexplained(instants: Instants, q: Array, rate_deg_s: Array) -> float:
    """The share of the turning between samples that the rates do not account for."""
    swept = (rate_deg_s[:-1] + rate_deg_s[1:]) / 2 * (np.diff(instants) / SECOND)[:, None]
    resolved = quaternions.length(swept) < 150
    turned, swept = quaternions.turn_deg(q[:-1], q[1:])[resolved], swept[resolved]
    whole = max(quaternions.length(turned).sum(), quaternions.length(swept).sum(), 0.01 * len(turned), 1e-12)
    return float(quaternions.length(turned - swept).sum() / whole)
