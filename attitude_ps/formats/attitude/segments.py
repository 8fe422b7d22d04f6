"""What the standard attitude formats share: segments of dated samples, and rates given in several ways."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.errors import InputError
from attitude_ps.formats.attitude import interpolation
from attitude_ps.formats.timescales import SECOND, Instants
from attitude_ps.telemetry import quaternions
from attitude_ps.telemetry.history import RATE, AttitudeHistory, Channel, same_frame

MAX_BYTES = 1_000_000_000
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)


@dataclass(frozen=True, eq=False)
class Segment:
    place: str
    instants: Instants
    quaternion_xyzw: Array
    rate_deg_s: Array | None
    frame: str
    labels: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    dated: bool = True  # otherwise the instants count from an event that the file does not date


def join(segments: Sequence[Segment], epoch_tai_ns: int | None = None) -> AttitudeHistory:
    """One history, with an arc for each segment. Where segments overlap, the later one holds."""
    first = segments[0]
    for segment in segments:
        if not same_frame(first.frame, segment.frame) or segment.dated != first.dated:
            raise InputError(
                f"{segment.place}: this segment is relative to {segment.frame!r} and the first to {first.frame!r}, or "
                "only one of them has dates. Put them in separate files."
            )
    spans = np.array([(segment.instants.min(), segment.instants.max()) for segment in segments])
    kept = []
    for index, segment in enumerate(segments):
        later = spans[index + 1 :]
        keep = np.ones(len(segment.instants), dtype=bool)
        for start, end in later[(later[:, 0] < spans[index, 1]) & (later[:, 1] > spans[index, 0])]:
            keep &= (segment.instants < start) | (segment.instants > end)
        kept.append(keep)
    keep = np.concatenate(kept)
    arc = np.repeat(np.arange(len(segments)), [len(each) for each in kept])[keep]
    epoch = int(spans.min()) if epoch_tai_ns is None else epoch_tai_ns
    time_s = (np.concatenate([segment.instants for segment in segments])[keep] - epoch) / SECOND
    rates = [segment.rate_deg_s for segment in segments if segment.rate_deg_s is not None]
    notes = [note for segment in segments for note in segment.notes]
    names, ids = ({segment.labels.get(key, "").upper() for segment in segments} for key in ("OBJECT_NAME", "OBJECT_ID"))
    if len(names) > 1 and len(ids) > 1:
        raise InputError(f"{first.place}: the segments are of several objects, {sorted(names)[:8]}. Split the file.")
    if len(bodies := dict.fromkeys(segment.labels.get("BODY_FRAME") for segment in segments)) > 1:
        notes.append(f"The segments name the body frames {list(bodies)[:8]}, which are taken for one.")
    if 0 < len(rates) < len(segments):
        notes.append("Only some segments have rates, so the rates are left out.")
    declared = dict.fromkeys(filter(None, (segment.labels.get(interpolation.LABEL) for segment in segments)))
    return AttitudeHistory(
        time_s,
        np.concatenate([segment.quaternion_xyzw for segment in segments])[keep],
        {RATE: Channel(time_s, np.concatenate(rates)[keep])} if len(rates) == len(segments) else {},
        epoch if first.dated else None,
        first.frame,
        first.labels.get("OBJECT_NAME", ""),
        arc_starts=tuple((np.flatnonzero(np.diff(arc)) + 1).tolist()),
        findings={"overlapped": int(np.sum(~keep))},
        notes=tuple(dict.fromkeys(notes)),
        labels=first.labels | ({interpolation.LABEL: "; ".join(list(declared)[:8])} if declared else {}),
    )


def unknown_keywords(path: Path, keywords: dict[str, tuple[str, int]], known: re.Pattern[str]) -> list[str]:
    """A note on each that the format does not have. One that may name a time scale or a unit is refused."""
    notes = []
    for key, (value, line) in keywords.items():
        if not known.fullmatch(key):
            written = f"{key} = {value}"[:80]
            if re.search(r"(?i)time_?(scale|zone|sys)|units?($|_)|utc_?offset", key):
                raise InputError(
                    f"{path}, line {line}: {written!r} is no keyword of this format, and may change what the numbers "
                    "mean. Apply it to them, and remove it."
                )
            notes.append(f"{path.name}, line {line}: {written!r} is no keyword of this format, and is not acted on.")
    return notes[:50] + [f"{path.name}: {len(notes) - 50} more such keywords."] * (len(notes) > 50)


def numbers(rows: Sequence[Sequence[str]], width: int, place: Callable[[int], str]) -> Array:
    """Rows of text as finite numbers."""
    try:
        values = np.array(rows, dtype=float).reshape(len(rows), width)
        if (np.abs(values) < 1e100).all():
            return values
    except ValueError:
        pass
    mended = []
    for index, row in enumerate(rows):
        if len(row) != width:
            raise InputError(f"{place(index)}: {len(row)} values, where {width} are expected. Correct that line.")
        mended.append([float(cell.lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else np.nan for cell in row])
        for cell, value in zip(row, mended[-1], strict=True):
            if not abs(value) < 1e100:
                raise InputError(f"{place(index)}: {cell[:40]!r} is not a number. Correct it.")
    return np.array(mended)


def unit(q: Array) -> Array:
    return q / np.maximum(quaternions.length(q), 1e-300)[:, None]


def rate_from_derivative(q: Array, q_dot_per_s: Array) -> Array:
    """In the turned frame's own axes."""
    return np.degrees(2 * quaternions.product(quaternions.conjugate(unit(q)), q_dot_per_s)[:, :3])


def rate_from_euler(angles_deg: Array, angle_rates_deg_s: Array, sequence: str) -> Array:
    """In the turned frame's own axes, for turns about those axes in the order of `sequence`."""
    rate = np.zeros_like(angles_deg)
    for index, letter in enumerate(sequence.upper().translate(str.maketrans("123", "XYZ"))):
        axis = np.eye(3)["XYZ".index(letter)]
        back = quaternions.from_turn(-angles_deg[:, index, None] * axis)
        rate = quaternions.rotate(back, rate) + angle_rates_deg_s[:, index, None] * axis
    return rate
