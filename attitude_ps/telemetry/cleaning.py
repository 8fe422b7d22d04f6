"""Turns raw samples into a history that can be trusted, and counts every change that it makes."""

from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from attitude_ps.arrays import Array
from attitude_ps.attitudes import continuous
from attitude_ps.errors import InputError
from attitude_ps.telemetry import faults, quaternions
from attitude_ps.telemetry.history import RATE, AttitudeHistory, Channel

NORM_TOLERANCE = 0.02
STATE_TABLE = (
    "The rows are uneven and repeat exactly through long holds, so they are read as commanded states: "
    "no step is taken for a gap, a jump or a sensor's fault."
)

FINDINGS = {
    "missing": "rows with a blank time or value, dropped",
    "unsorted": "rows earlier than the one before, sorted",
    "duplicates": "repeated rows, dropped",
    "conflicting_duplicates": "rows that repeat a time with another value, dropped",
    "zero_quaternions": "all-zero quaternions, dropped",
    "not_unit": f"quaternions whose length is off by more than {NORM_TOLERANCE:.0%}, dropped",
    "identity_resets": "resets to the identity, dropped",
    "carried_forward": "copies of the last value between its updates, dropped",
    "frozen": "frozen quaternions, dropped",
    "spikes": "one-sample spikes, dropped",
    "sign_flips": "sign flips, undone",
    "gaps": "gaps, not bridged",
    "reference_changes": "jumps with no matching rate, taken as changes of reference",
    "overlapped": "rows that a later segment covers, dropped",
}


def describe(history: AttitudeHistory) -> list[tuple[int, str]]:
    """Each count that is not zero, with what it counts. A channel's own counts are keyed as `channel.finding`."""
    lines = []
    for key, count in history.findings.items():
        channel, _, finding = key.rpartition(".")
        text = FINDINGS[finding]
        if finding == "gaps":
            limit_s = history.channels[channel].max_gap_s if channel else history.max_gap_s
            text = f"gaps over {limit_s:.3g} s, not bridged"
        if count:
            lines.append((count, f"{text} ({channel})" if channel else text))
    return lines


def usual_max_gap_s(time_s: Array) -> float:
    """Six sampling periods. A period is the 90th percentile of the steps, which allows for a slower mode."""
    steps = np.diff(time_s)
    steps = steps[steps > 0]
    return float(f"{6 * np.quantile(steps, 0.9, method='lower'):.2g}") if len(steps) >= 5 else np.inf


def _taken(values: Array, rows: NDArray[np.intp]) -> Array:
    """Without a copy where that is all rows in their order, as in most files."""
    return values if len(rows) == len(values) and (rows[1:] > rows[:-1]).all() else values.take(rows, axis=0)


def _six_updates_s(time_s: Array, values: Array) -> float:
    return usual_max_gap_s(time_s[1:][(values[1:] != values[:-1]).any(axis=1)])


def ordered(time_s: Array, values: Array, counts: Counter[str], segment: NDArray | None = None) -> NDArray[np.intp]:
    """The rows to keep, in order of time: complete ones, and the first of any that share a time and a segment."""
    rows = np.flatnonzero(np.isfinite(time_s) & np.isfinite(np.einsum("ij->i", values)))
    counts["missing"] += len(time_s) - len(rows)
    counts["unsorted"] += (backward := int(np.sum(np.diff(time_s[rows]) < 0)))
    if backward:
        rows = rows[np.argsort(time_s[rows], kind="stable")]
    again = np.flatnonzero(np.diff(time_s[rows]) == 0) + 1
    if segment is not None:
        again = again[segment[rows[again]] == segment[rows[again - 1]]]
    same = int((values[rows[again]] == values[rows[again - 1]]).all(axis=1).sum())
    counts["duplicates"] += same
    counts["conflicting_duplicates"] += len(again) - same
    return np.delete(rows, again)


def clean(raw: AttitudeHistory, *, max_gap_s: float | None = None, measured: bool = True) -> AttitudeHistory:
    """Without `max_gap_s` the longest gap to bridge follows from the sampling. A prediction is not `measured`, so it is
    not searched for a sensor's faults."""
    counts = Counter({**dict.fromkeys(FINDINGS, 0), **raw.findings})
    channels = {}
    for name, channel in raw.channels.items():
        if cleaned := _clean_channel(name, channel, max_gap_s, measured, counts):
            channels[name] = cleaned
    segment = np.append(0, np.cumsum(~raw.joined))
    states = RATE not in channels and faults.is_state_table(raw.time_s, raw.quaternion_xyzw)
    rows, gap_s = _sound_rows(raw, segment, max_gap_s or (np.inf if states else None), counts)
    notes = raw.notes
    if states and measured:
        copies = faults.carried_through_turns(raw.time_s[rows], raw.quaternion_xyzw[rows])
        counts["carried_forward"] += int(copies.sum())
        rows, measured, notes = rows[~copies], False, (*notes, STATE_TABLE)
    if measured and (copies := faults.carried_forward(raw.time_s[rows], _taken(raw.quaternion_xyzw, rows))).any():
        counts["carried_forward"] += int(copies.sum())
        rows = rows[~copies]
        gap_s = max_gap_s or max(gap_s, _six_updates_s(raw.time_s[rows], raw.quaternion_xyzw[rows]))
    time_s, q, segment = raw.time_s[rows], _taken(raw.quaternion_xyzw, rows), segment[rows]
    norm = quaternions.length(q)[:, None]
    q = q / np.where(np.abs(norm - 1) < 1e-15, 1.0, norm)

    def steps() -> faults.Steps:
        return faults.Steps(time_s, q, (np.diff(time_s) <= gap_s) & (np.diff(segment) == 0), channels.get(RATE))

    moves, noise_deg = steps(), quaternions.noise_deg(q)
    tests = {
        "identity_resets": faults.resets,
        "frozen": lambda moves: faults.frozen(moves, noise_deg),
        "spikes": lambda moves: faults.attitude_spikes(moves, noise_deg),
    }
    for finding, test in tests.items() if measured else ():
        if (faulty := test(moves)).any() and not faulty.all():
            counts[finding] += int(faulty.sum())
            time_s, q, segment = time_s[~faulty], q[~faulty], segment[~faulty]
            moves = steps()
    jumps = faults.jumps(moves, noise_deg) if measured else np.zeros_like(moves.joined)
    counts["reference_changes"] += int(jumps.sum())
    flips = np.einsum("ij,ij->i", q[:-1], q[1:]) < 0
    counts["sign_flips"] += int(np.sum(flips & moves.joined & ~jumps))
    return replace(
        raw,
        time_s=time_s,
        quaternion_xyzw=continuous(q) if flips.any() else q,
        channels=channels,
        arc_starts=tuple((np.flatnonzero(jumps | ~moves.joined) + 1).tolist()),
        max_gap_s=gap_s,
        findings=dict(counts),
        notes=notes,
    )


def _sound_rows(
    raw: AttitudeHistory, segment: NDArray, max_gap_s: float | None, counts: Counter[str]
) -> tuple[NDArray[np.intp], float]:
    # Gaps are counted in the record as it came, before dropped rows widen them.
    stamps_s = np.sort(raw.time_s[np.isfinite(raw.time_s) & np.isfinite(raw.quaternion_xyzw[:, 0])], kind="stable")
    max_gap_s = usual_max_gap_s(stamps_s) if max_gap_s is None else max_gap_s
    counts["gaps"] += int(np.sum(np.diff(stamps_s) > max_gap_s))
    with np.errstate(over="ignore"):
        norm = quaternions.length(raw.quaternion_xyzw)
    off = np.abs(norm - 1) > NORM_TOLERANCE
    counts["zero_quaternions"] += int(np.sum(norm == 0))
    counts["not_unit"] += int(np.sum(off & (norm != 0)))
    rows = np.flatnonzero(~off)
    rows = rows[ordered(raw.time_s[rows], _taken(raw.quaternion_xyzw, rows), counts, segment[rows])]
    if counts["not_unit"] > len(rows):
        raise InputError(
            f"most quaternions have a length near {np.median(norm[off & (norm != 0)]):.6g}, not 1. "
            "Check the columns, or give their `scale` in a channel map."
        )
    if not len(rows):
        raise InputError("no row holds a time and a whole quaternion. Check the columns.")
    return rows, max_gap_s


def _clean_channel(
    name: str, raw: Channel, max_gap_s: float | None, measured: bool, totals: Counter[str]
) -> Channel | None:
    counts: Counter[str] = Counter()
    rows = ordered(raw.time_s, raw.values, counts)
    time_s = raw.time_s[rows]
    # A channel that is sampled more slowly than the stated gap is not all gaps.
    channel = Channel(time_s, _taken(raw.values, rows), max(max_gap_s or 0.0, usual_max_gap_s(time_s)))
    if measured and (spikes := faults.channel_spikes(channel)).any():
        counts["spikes"] = int(spikes.sum())
        channel = Channel(time_s[~spikes], channel.values[~spikes], channel.max_gap_s)
    counts["gaps"] = int(np.sum(np.diff(time_s) > channel.max_gap_s))
    totals.update({f"{name}.{finding}": count for finding, count in counts.items() if count})
    return channel if len(rows) else None
