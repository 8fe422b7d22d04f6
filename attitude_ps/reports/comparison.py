"""The report that lays flown over predicted."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from attitude_ps import atomic
from attitude_ps.arrays import Array
from attitude_ps.errors import InputError
from attitude_ps.formats import timescales
from attitude_ps.formats.results.plan_files import COMMANDS, REPORT, SUMMARY, holds_a_check, tour_or_sweep
from attitude_ps.formats.results.trajectory import QUATERNION
from attitude_ps.reports.explorer.bundle import Explorer
from attitude_ps.reports.page import COLOURS, Picture, curve, inline, panels, plotting, render, significant, time_axis
from attitude_ps.reports.replay import staging
from attitude_ps.reports.replay.scene import Scene
from attitude_ps.telemetry import history, quaternions
from attitude_ps.telemetry.cleaning import describe, usual_max_gap_s
from attitude_ps.telemetry.comparison import Comparison
from attitude_ps.telemetry.flown_limits import since_epoch_s
from attitude_ps.telemetry.history import AttitudeHistory, Channel
from attitude_ps.telemetry.residuals import Residual, predicted_channels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Each channel's title and unit, and the labels of its columns where they are not numbered.
_CHANNELS = {
    history.RATE: ("Body rate", "deg/s", "xyz"),
    history.WHEEL_SPEED: ("Wheel speed", "rpm", ""),
    history.GIMBAL: ("Gimbal angle", "deg", ""),
    history.MOMENTUM: ("Stored momentum", "N m s", "xyz"),
    history.MOMENTUM_NORM: ("Size of the stored momentum", "N m s", " "),
    history.MOMENTUM_COMMAND: ("Momentum command", "N m s", "xyz"),
}
VERDICTS = {
    True: "Passed: every tolerance is met.",
    False: "Failed: a tolerance is not met.",
    None: "Not judged: no tolerance was given.",
}
_MARGIN = 0.08  # of the prediction's length, shown before and after it


def write_comparison(comparison: Comparison, folder: str | os.PathLike[str], *, report: bool = True) -> None:
    """Write summary.json and report.html."""
    folder, texts = Path(folder), {}
    if report:
        page = render("comparison.html", explorer=Explorer(scene_of(comparison)), **_content(comparison))
        texts[REPORT] = page.encode("utf-8", "replace").decode()  # a file's name need not be valid Unicode
    texts[SUMMARY] = json.dumps(comparison.summary(), indent=2) + "\n"
    with atomic.sole_writer(folder):
        is_plan = (folder / COMMANDS).exists() and (folder / SUMMARY).exists()
        if kind := "check" if holds_a_check(folder) else "plan" if is_plan else tour_or_sweep(folder):
            raise InputError(
                f"{folder}: holds a {kind}, whose summary and report would be lost. Choose another folder."
            )
        atomic.write_together(folder, texts, outdated=[REPORT])


def title_of(result: Comparison) -> str:
    return f"{result.telemetry.name} against {result.prediction.name}"


def headline(result: Comparison) -> list[tuple[str, str, str]]:
    return [
        ("RMS error", significant(result.rms_error_deg, 3), "deg"),
        ("Largest error", significant(result.max_error_deg, 3), "deg"),
        ("Clock offset", significant(result.clock_offset_s and round(result.clock_offset_s, 3), 7), "s"),
        ("Arrival error", significant(result.arrival_error_deg, 3), "deg"),
        ("Settling time", significant(result.settling_time_s, 3), "s"),
    ]


def time_pictures(result: Comparison) -> list[Picture]:
    return [_attitude(result), *(_channel(result, name) for name in _CHANNELS if name in result.telemetry.channels)]


def scene_of(result: Comparison) -> Scene:
    """The flight beside the prediction, under the sky by which its limits were judged."""
    predicted, flown = _attitudes(result)
    flights = [("flown", _table(*_broken(*flown))), ("predicted", _table(*_broken(*predicted)).iloc[:-1])]
    dated_s = since_epoch_s(result.scenario, result.telemetry) if result.scenario else None
    to_sky_s = 0.0 if dated_s is None else dated_s + result.shift_s
    return staging.scene_of(result.scenario, flights, most_rows=staging.PAGE_ROWS, to_sky_s=to_sky_s)


def _table(time_s: Array, quaternion_xyzw: Array) -> pd.DataFrame:
    """With a gap after the last sample, where the attitude is unknown. A million rows are never copied."""
    kept = staging.telling_rows(time_s, quaternion_xyzw, 2 * staging.PAGE_ROWS)
    time_s, quaternion_xyzw = time_s[kept], quaternion_xyzw[kept]
    rows = np.full((len(time_s) + 1, 5), np.nan)
    rows[:-1, 0], rows[:-1, 1:], rows[-1, 0] = time_s, quaternion_xyzw, np.nextafter(time_s[-1], np.inf)
    return pd.DataFrame(rows, columns=["time_s", *QUATERNION], copy=False)


def _content(result: Comparison) -> dict[str, Any]:
    sides = {"Prediction": result.prediction, "Telemetry": result.telemetry}
    with plotting():
        pictures = time_pictures(result)
    error = result.attitude_error_deg
    residuals = [("Attitude", "deg", "xyz", error)]
    residuals += [(*_CHANNELS[name], residual) for name, residual in result.residuals.items()]
    return {
        "title": title_of(result),
        "verdict": VERDICTS[result.passed],
        "headline": headline(result),
        "result": result,
        "pictures": pictures,
        "worst_s": error.time_s[quaternions.length(error.values).argmax()],
        "residuals": [
            (f"{title} {label}", unit, significant(rms, 3), significant(largest, 3))
            for title, unit, labels, residual in residuals
            for label, rms, largest in zip(
                _labels(labels, residual.values), residual.rms, residual.largest, strict=True
            )
        ],
        "sources": [_source(role, side) for role, side in sides.items()],
        "cleaning": [(role, f"{count:,}", text) for role, side in sides.items() for count, text in describe(side)],
    }


def _source(role: str, side: AttitudeHistory) -> tuple[str, ...]:
    if side.epoch_tai_ns is None:
        begins = f"{side.time_s[0]:.6g} s"
    else:
        begins = timescales.iso(timescales.after(side.epoch_tai_ns, side.time_s[0]), digits=3)[0] + " UTC"
    return (
        role,
        side.name,
        side.frame or "not stated",
        begins,
        significant(np.ptp(side.time_s)),
        f"{len(side.time_s):,}",
    )


def _labels(labels: str, values: Array) -> list[str]:
    return list(labels) or [str(number + 1) for number in range(values.shape[1])]


def _shown(result: Comparison, time_s: Array) -> slice:
    """The flown rows around the prediction, and through the settling."""
    start_s, end_s = result.prediction.time_s[[0, -1]] + result.shift_s
    margin_s = _MARGIN * (end_s - start_s) + 1e-6
    return slice(*np.searchsorted(time_s, [start_s - margin_s, end_s + margin_s + (result.settling_time_s or 0)]))


def _draw(
    axes: Axes, time_s: Array, values: Array, breaks: np.ndarray, labels: list[str], predicted: bool = False
) -> None:
    """Lines that stop at each break, so that no gap looks bridged."""
    style: dict[str, Any] = {"linewidth": 4.5, "alpha": 0.28} if predicted else {"linewidth": 1.0}
    if not predicted and len(time_s) < 80:
        style["marker"] = "."
    time_s, values = _broken(time_s, values, breaks)
    for index, label in enumerate(labels):
        own = "#" * label.isdigit() + label.strip()  # or the legend's value would run on from the number
        name = f"_{own} predicted" if predicted else own or None
        curve(axes, time_s, values[:, index], name, color=COLOURS[index % len(COLOURS)], **style)


def _broken(time_s: Array, values: Array, breaks: np.ndarray) -> tuple[Array, Array]:
    """With a row of NaN before each break."""
    if not len(breaks):
        return time_s, values
    return np.insert(time_s, breaks, time_s[breaks]), np.insert(values, breaks, np.nan, axis=0)


def _breaks(time_s: Array, max_gap_s: float) -> np.ndarray:
    return np.flatnonzero(np.diff(time_s) > max_gap_s) + 1


def _draw_residual(axes: Axes, residual: Residual, max_gap_s: float, labels: list[str], unit: str) -> None:
    breaks = _breaks(residual.time_s, min(max_gap_s, 10 * usual_max_gap_s(residual.time_s)))
    _draw(axes, residual.time_s, residual.values, breaks, labels)
    axes.set_ylabel(f"Residual, {unit}")


def _finish(figure: Figure, all_axes: list[Axes]) -> None:
    """With fixed margins, which line the figures up and spare the time of a layout."""
    height_in = figure.get_figheight()
    figure.set_layout_engine(None)
    figure.subplots_adjust(left=0.11, right=0.87, bottom=0.5 / height_in, top=1 - 0.2 / height_in, hspace=0.14)
    time_axis(all_axes[-1], "Time on the prediction's clock, s")
    for axes in all_axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="center left", bbox_to_anchor=(1.0, 0.5))


def _opposed(predicted: AttitudeHistory, time_s: Array, q: Array) -> np.ndarray:
    nearest = np.minimum(np.searchsorted(predicted.time_s, time_s), len(predicted.time_s) - 1)
    return np.einsum("ij,ij->i", q, predicted.quaternion_xyzw.take(nearest, axis=0)) < 0


def _attitudes(result: Comparison) -> list[tuple[Array, Array, np.ndarray]]:
    """The times, quaternions and breaks of the prediction, then of the flight on the prediction's clock."""
    predicted, flown = result.prediction, result.telemetry
    rows = _shown(result, flown.time_s)
    flown_s, q = flown.time_s[rows] - result.shift_s, flown.quaternion_xyzw[rows]
    # q and −q are one attitude, so each flown sample is drawn with the sign that is nearer to the prediction.
    # Within an arc neither changes its sign, so a sample of the rows shows whether any must be turned.
    sample = slice(None, None, 1 if flown.arc_starts or predicted.arc_starts else 1 + len(q) // 10_000)
    if _opposed(predicted, flown_s[sample], q[sample]).any():
        q = np.where(_opposed(predicted, flown_s, q)[:, None], -q, q)
    return [
        (predicted.time_s, predicted.quaternion_xyzw, np.array(predicted.arc_starts, dtype=int)),
        (flown_s, q, np.flatnonzero(~flown.joined[rows.start : max(rows.stop - 1, 0)]) + 1),
    ]


def _attitude(result: Comparison) -> Picture:
    predicted, flown = result.prediction, result.telemetry
    figure, (components, turned, error) = panels(3)
    for (time_s, values, breaks), is_predicted in zip(_attitudes(result), (True, False), strict=True):
        _draw(components, time_s, values, breaks, list("xyzw"), is_predicted)
        angle_deg = quaternions.angle_deg(predicted.quaternion_xyzw[0], values)
        _draw(turned, time_s, angle_deg[:, None], breaks, ["flown"], is_predicted)
    turned.lines[0].set_label("predicted")
    components.set_ylabel("Quaternion")
    turned.set_ylabel("Angle from the start, deg")
    _draw_residual(error, result.attitude_error_deg, flown.max_gap_s, list("xyz"), "deg")
    _finish(figure, [components, turned, error])
    return inline(figure, "Attitude: predicted as broad pale bands, flown as thin lines. The error is about body axes.")


def _channel(result: Comparison, name: str) -> Picture:
    title, unit, axes_labels = _CHANNELS[name]
    flown, residual = result.telemetry.channels[name], result.residuals.get(name)
    predicted: Channel | None = predicted_channels(result.prediction)[name] if residual else None
    labels = _labels(axes_labels, flown.values)
    figure, all_axes = panels(2 if residual else 1)
    if predicted and residual:
        rows = slice(*np.searchsorted(predicted.time_s, result.prediction.time_s[[0, -1]] + [-1e-6, 1e-6]))
        predicted = Channel(predicted.time_s[rows], predicted.values[rows], predicted.max_gap_s)
        _draw(
            all_axes[0],
            predicted.time_s,
            predicted.values,
            _breaks(predicted.time_s, predicted.max_gap_s),
            labels,
            True,
        )
        _draw_residual(all_axes[1], residual, flown.max_gap_s, labels, unit)
    rows = _shown(result, flown.time_s)
    time_s = flown.time_s[rows] - result.shift_s
    _draw(all_axes[0], time_s, flown.values[rows], _breaks(time_s, flown.max_gap_s), labels)
    all_axes[0].set_ylabel(f"{title.removeprefix('Size of the stored ').capitalize()}, {unit}")
    _finish(figure, all_axes)
    return inline(
        figure, f"{title}: flown over predicted." if residual else f"{title}, flown. There is no prediction of it."
    )
