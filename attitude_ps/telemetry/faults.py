"""Tests that tell a fault in the data from a motion of the vehicle. Each returns a flag for every row or step."""

import numpy as np
from numpy.typing import NDArray

from attitude_ps.arrays import Array, runs
from attitude_ps.telemetry import quaternions
from attitude_ps.telemetry.history import Channel, in_whole_seconds

Flags = NDArray[np.bool_]
SMALLEST_JUMP_DEG = 0.5
SMALLEST_SPIKE_DEG = 0.005
_STILL_DEG_S = 0.1  # above a gyro's bias, and above the orbit rate that it shows while LVLH is held


class Steps:
    """The moves between neighbouring samples. A move across a gap has no size."""

    def __init__(self, time_s: Array, q: Array, joined: Flags, gyro: Channel | None) -> None:
        self.time_s, self.q, self.joined, self.gyro = time_s, q, joined, gyro
        self.span_s = np.maximum(np.diff(time_s), 1e-9)
        self.apart_deg = quaternions.angle_deg(q[:-1], q[1:])
        self.size_deg = np.where(joined, self.apart_deg, np.nan)

    def gyro_turn_deg(self, steps: NDArray[np.intp] | slice = slice(None)) -> Array:
        rate = self.gyro.at(self.time_s) if self.gyro else np.full((len(self.time_s), 3), np.nan)
        return (rate[:-1][steps] + rate[1:][steps]) / 2 * self.span_s[steps, None]


def _pick(values: Array, index: NDArray[np.intp]) -> Array:
    """NaN where the index is off either end."""
    return np.append(values, np.nan)[np.where((index >= 0) & (index < len(values)), index, -1)]


def _rows_in(count: int, starts: NDArray[np.intp], ends: NDArray[np.intp]) -> Flags:
    return np.cumsum(np.bincount(starts, minlength=count + 1) - np.bincount(ends, minlength=count + 1))[:count] > 0


def carried_forward(time_s: Array, values: Array) -> Flags:
    """Copies of a slow channel's last value, which an export has put in the rows of faster channels."""
    flags = np.zeros(len(time_s), dtype=bool)
    changes = np.flatnonzero(quaternions.length(np.diff(values, axis=0))) + 1
    if len(changes) < 10 or np.mean(np.diff(changes) == 1) > 0.05:
        return flags
    between_s = np.diff(time_s[changes])
    period_s = float(np.median(between_s))
    if np.mean(np.abs(between_s - period_s) <= 0.34 * period_s) < 0.8:
        return flags
    following = np.searchsorted(changes, np.arange(len(time_s)), side="right")
    flags = np.append(time_s[changes], np.inf)[following] - time_s < 1.35 * period_s
    flags[np.append(0, changes)] = False
    return flags


def is_state_table(time_s: Array, q: Array) -> bool:
    """Whether the rows are commanded states: written when anything changes, and exactly alike through long holds."""
    spans_s = np.diff(time_s)
    if len(spans_s) < 3 or np.mean(np.abs(spans_s / max(np.median(spans_s), 1e-9) - 1) < 0.1) > 0.6:
        return False
    held = (q[1:] == q[:-1]).all(axis=1)
    return bool(held.mean() > 0.15 and spans_s[held & (spans_s > 60)].sum() > 0.3 * spans_s.sum())


def carried_through_turns(time_s: Array, q: Array) -> Flags:
    """In a table of states, the rows that other events add between the updates of a turn that goes on."""
    changes = np.flatnonzero((q[1:] != q[:-1]).any(axis=1)) + 1
    turns, between_s = quaternions.turn_deg(q[changes - 1], q[changes]), np.diff(time_s[changes])
    onward = np.einsum("ij,ij->i", turns[:-1], turns[1:]) > 0.95 * np.prod(
        [quaternions.length(turns[:-1]), quaternions.length(turns[1:])], axis=0
    )
    # The next update comes as soon as one beside it does.
    beside_s = np.pad(np.where(onward, between_s, np.nan), 1, constant_values=np.nan)
    regular = onward & (np.fmin(np.abs(between_s / beside_s[:-2] - 1), np.abs(between_s / beside_s[2:] - 1)) < 0.2)
    # A short turn has no update beside it, and keeps about the pace of the longer ones.
    onward = regular | (onward & (between_s < 1.5 * np.median(between_s[regular]))) if regular.any() else regular
    return _rows_in(len(q), changes[:-1][onward] + 1, changes[1:][onward])


def resets(steps: Steps) -> Flags:
    """Exact identities that the attitude jumps to and from, as a restarted estimator gives."""
    starts, ends = runs(quaternions.length(steps.q[:, :3]) == 0)
    if not len(starts):
        return np.zeros(len(steps.q), dtype=bool)
    speed = steps.size_deg / steps.span_s
    abrupt, smooth = np.zeros(len(starts), dtype=int), np.zeros(len(starts), dtype=int)
    for edge, beyond in ((starts - 1, starts - 2), (ends - 1, ends)):
        gyro_deg = quaternions.length(steps.gyro_turn_deg(edge.clip(0, len(speed) - 1))) if len(speed) else np.nan
        expected = np.fmax(_pick(speed, beyond) * _pick(steps.span_s, edge), gyro_deg)
        size, limit = _pick(steps.size_deg, edge), 3 * expected + SMALLEST_JUMP_DEG
        abrupt += size > limit
        smooth += size <= limit
    # A lone jump out of the identity at the start of a record may as well be a change of reference.
    faulty = (abrupt > 0) & (smooth == 0) & ((abrupt > 1) | (starts > 0) | (ends - starts < len(steps.q) / 10))
    if faulty.sum() >= 3 and faulty.sum() > np.sum((smooth > 0) & (abrupt == 0)):
        faulty[:] = True  # this estimator is known to reset
    return _rows_in(len(steps.q), starts[faulty], ends[faulty])


def frozen(steps: Steps, noise_deg: float) -> Flags:
    """Repeats of one value while the vehicle moved on. The repeats of a vehicle at rest are left alone."""
    starts, ends = runs(steps.size_deg == 0)
    if not len(starts):
        return np.zeros(len(steps.q), dtype=bool)
    floor_deg = max(15 * noise_deg, 0.01)
    speed = steps.size_deg / steps.span_s
    entry, leaving = _pick(steps.size_deg, starts - 1), _pick(steps.size_deg, ends)
    moving_after = _pick(speed, ends + 1) * _pick(steps.span_s, ends)
    # After a freeze the value catches up in one step, about as far as the vehicle turned meanwhile.
    lasted_s = steps.time_s[ends] - steps.time_s[starts]
    missed_deg = np.fmax(_pick(speed, starts - 1), _pick(speed, ends + 1)) * (lasted_s + _pick(steps.span_s, ends))
    caught_up = (leaving > np.fmax(floor_deg, 1.5 * moving_after)) & (leaving < 3 * missed_deg)
    caught_up &= np.fmin(entry, moving_after) > 0.1 * leaving / (ends - starts + 1)
    lost = (entry > max(floor_deg, 1.0)) & np.isnan(leaving) & (_pick(steps.apart_deg, ends) > floor_deg)
    swept = np.append(0, np.cumsum(np.nan_to_num(quaternions.length(steps.gyro_turn_deg()))))
    belied = swept[ends] - swept[starts] > np.maximum(_STILL_DEG_S * lasted_s, max(floor_deg, SMALLEST_JUMP_DEG))
    belied &= (starts > 0) | (ends < len(steps.span_s))
    faulty = caught_up | lost | belied
    return _rows_in(len(steps.q), starts[faulty] + 1, ends[faulty] + 1)


def spikes(size: Array, across: Array, floor: float) -> Flags:
    """Single samples far from both neighbours, given each step's size and the distance across each sample."""
    flags = np.zeros(len(size) + 1, dtype=bool)
    if len(size) >= 4:
        padded = np.pad(size, 1, constant_values=np.nan)
        outer = np.fmin(padded[:-3], padded[3:])  # the smaller, so that spikes close together do not hide each other
        flags[1:-1] = np.minimum(size[:-1], size[1:]) > np.maximum(floor, 3 * np.maximum(across, outer))
    return flags


def attitude_spikes(steps: Steps, noise_deg: float) -> Flags:
    across = quaternions.angle_deg(steps.q[:-2], steps.q[2:])
    return spikes(steps.size_deg, across, max(8 * noise_deg, SMALLEST_SPIKE_DEG))


def channel_spikes(channel: Channel) -> Flags:
    values = channel.values
    if len(values) < 12:
        return np.zeros(len(values), dtype=bool)
    size = quaternions.length(np.diff(values, axis=0))
    usual_range = float(np.ptp(np.quantile(values[:: 1 + len(values) // 20_000], [0.1, 0.9], axis=0), axis=0).max())
    size[np.diff(channel.time_s) > channel.max_gap_s] = np.nan
    floor = max(10 * float(np.quantile(np.nan_to_num(size), 0.75)), 0.2 * usual_range, 0.01)
    return spikes(size, quaternions.length(values[2:] - values[:-2]), floor)


def jumps(steps: Steps, noise_deg: float) -> Flags:
    """Steps that neither the gyros nor the motion on either side account for."""
    flags = np.zeros(len(steps.span_s), dtype=bool)
    floor_deg = max(SMALLEST_JUMP_DEG, 10 * noise_deg)
    if len(flags) < 4 or not (steps.size_deg > floor_deg).any():
        return flags
    gyro = steps.gyro_turn_deg()
    measured = np.isfinite(gyro[:, 0])
    gyro[~measured] = 0
    excess = quaternions.turn_deg(steps.q[:-1], steps.q[1:]) - gyro
    sizes = np.pad(np.where(steps.joined, quaternions.length(excess), np.nan), 1, constant_values=np.nan)
    if in_whole_seconds(steps.time_s):  # a step may have lasted up to a second more or less than its tags say
        rate = gyro / steps.span_s[:, None]
        slip_s = np.einsum("ij,ij->i", excess, rate) / np.maximum(np.einsum("ij,ij->i", rate, rate), 1e-300)
        excess -= np.clip(slip_s, -1, 1)[:, None] * rate
    unexplained = quaternions.length(excess)
    spans = np.pad(steps.span_s, 1, mode="edge")
    # A much longer neighbour says little about the speed at its end.
    before, after = (sizes[side] * np.maximum(steps.span_s / spans[side], 0.2) for side in (slice(-2), slice(2, None)))
    nearby = np.fmax(before, after)
    # Over a longer step than its neighbours the vehicle may have sped up and slowed down unseen.
    stretch = np.maximum(steps.span_s / np.maximum(spans[:-2], spans[2:]), 1)
    limit = np.maximum(np.where(measured, 5, 8) * nearby * stretch, 0.5 * quaternions.length(gyro))
    return steps.joined & (unexplained > np.maximum(limit, floor_deg))
