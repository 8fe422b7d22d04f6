"""Flown less predicted, for the attitude and for each channel."""

from dataclasses import dataclass

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.telemetry import quaternions
from attitude_ps.telemetry.history import MOMENTUM, MOMENTUM_NORM, AttitudeHistory, Channel


@dataclass(frozen=True, eq=False)
class Residual:
    """Flown less predicted, at the flown samples, on the prediction's clock."""

    time_s: Array
    values: Array

    @property
    def rms(self) -> list[float]:
        return np.sqrt(np.einsum("ij,ij->j", self.values, self.values) / len(self.values)).tolist()

    @property
    def largest(self) -> list[float]:
        return [float(np.abs(column).max()) for column in self.values.T]


def _within(prediction: AttitudeHistory, time_s: Array, shift_s: float) -> list[slice]:
    """The rows within the prediction's span, in pieces that keep the working arrays small."""
    low, high = np.searchsorted(time_s, prediction.time_s[[0, -1]] + shift_s + [-1e-6, 1e-6])
    return [slice(first, min(first + 8000, high)) for first in range(low, high + 1, 8000)]


def _known(pieces: list[tuple[Array, Array]]) -> Residual:
    time_s, values = (np.concatenate(each) for each in zip(*pieces, strict=True))
    known = np.isfinite(values[:, 0])
    return Residual(time_s, values) if known.all() else Residual(time_s[known], values[known])


def attitude_error(prediction: AttitudeHistory, telemetry: AttitudeHistory, shift_s: float) -> Residual:
    pieces = []
    for rows in _within(prediction, telemetry.time_s, shift_s):
        time_s = telemetry.time_s[rows] - shift_s
        pieces.append((time_s, quaternions.turn_deg(prediction.attitude_at(time_s), telemetry.quaternion_xyzw[rows])))
    return _known(pieces)


def predicted_channels(prediction: AttitudeHistory) -> dict[str, Channel]:
    """Those that it has, and the size of the momentum, which is all that some missions send."""
    channels = dict(prediction.channels)
    if (momentum := channels.get(MOMENTUM)) and MOMENTUM_NORM not in channels:
        channels[MOMENTUM_NORM] = Channel(
            momentum.time_s, quaternions.length(momentum.values)[:, None], momentum.max_gap_s
        )
    return channels


def channel_residuals(
    prediction: AttitudeHistory, telemetry: AttitudeHistory, shift_s: float, notes: list[str]
) -> dict[str, Residual]:
    residuals = {}
    for name, predicted in predicted_channels(prediction).items():
        if not (flown := telemetry.channels.get(name)):
            continue
        if (count := flown.values.shape[1]) != predicted.values.shape[1]:
            notes.append(
                f"{name} is not compared: {count} columns were flown and {predicted.values.shape[1]} predicted."
            )
            continue
        pieces = [
            (flown.time_s[rows] - shift_s, flown.values[rows]) for rows in _within(prediction, flown.time_s, shift_s)
        ]
        residual = _known([(time_s, values - predicted.at(time_s)) for time_s, values in pieces])
        if len(residual.time_s):
            residuals[name] = residual
            expected = predicted.at(residual.time_s[:: 1 + len(residual.time_s) // 5000])
            found = expected + residual.values[:: 1 + len(residual.time_s) // 5000]
            reversed_ = np.flatnonzero(5 * np.std(found + expected, axis=0) < np.std(found - expected, axis=0)) + 1
            if len(reversed_):
                notes.append(
                    f"{name} runs against the prediction in columns {reversed_.tolist()}. Check `sign` in the map."
                )
    return residuals
