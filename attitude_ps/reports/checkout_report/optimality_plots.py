"""Plots of the evidence that a plan is optimal."""

from __future__ import annotations

import numpy as np

from attitude_ps.maneuvers.objectives import objective_unit
from attitude_ps.maneuvers.optimality_curves import OptimalityCurves
from attitude_ps.reports.checkout_report.drawing import LIMIT_COLOUR, curve, finished
from attitude_ps.reports.page import COLOURS, Picture, inline, panels, significant, time_axis
from attitude_ps.scenario.scenario import Scenario

MOST_CONTROLS = 8


def hamiltonian_and_spectra(scenario: Scenario, curves: OptimalityCurves) -> Picture:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.6, 2.8), layout="constrained")
    level, decay = figure.subplots(1, 2, width_ratios=[3, 2])
    curve(level, curves.times_s, curves.hamiltonian, "H", color=COLOURS[5], linewidth=0.9)
    curve(level, curves.segments_s.ravel(), np.repeat(curves.mean_hamiltonian, 2), "segment mean", color=COLOURS[0])
    if scenario.varies_with_time:
        expected = "Its level, and any change in it, reflect what moves with the sky."
    elif scenario.maneuver.objective == "time":
        level.axhline(-1, color=LIMIT_COLOUR, linestyle=(0, (5, 3)), linewidth=0.9, label="theory")
        expected = "In a minimum-time maneuver it is −1 throughout."
    elif scenario.orbit and np.any(scenario.orbit.aero_torque_nm[1:]):
        expected = "It need not be constant here, because the aerodynamic torque changes with time."
    else:
        expected = "At an optimum it is constant, and equals the change in the objective for one more second."
    level.update_datalim([(0, 0)])
    level.margins(y=0.15)
    unit = "" if scenario.maneuver.objective == "time" else f"\n({objective_unit(scenario)} per s)"
    level.set_ylabel(f"Hamiltonian{unit}")
    time_axis(level)
    level.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize=8, borderaxespad=0)

    for spectrum in curves.spectra:
        decay.plot(np.maximum(spectrum, 1e-16), color=COLOURS[0], alpha=0.45, linewidth=0.9)
    decay.set(yscale="log", xlabel="order of the Legendre polynomial", ylabel="coefficient / range")
    decay.yaxis.set_major_formatter(lambda value, _: significant(value, 1))
    decay.minorticks_off()  # a hundred of them would take longer than all else in this picture
    decay.locator_params(axis="x", integer=True)
    tail = max(spectrum[-1] for spectrum in curves.spectra)
    return inline(
        figure,
        f"The Hamiltonian. {expected} The spectral decay of the states has one line for each segment "
        f"of the mesh. The last coefficients, at most {significant(tail, 2)} of a state's range, are a measure of "
        "what it leaves unresolved. Segments that have shrunk to almost no length are left out of these plots.",
    )


def switching_functions(curves: OptimalityCurves, objective_per_s: float) -> Picture:
    controls = curves.controls[:MOST_CONTROLS]
    figure, stack = panels(len(controls), 0.95)
    # Never finer than the objective's own scale, so that a switching function that is zero is not blown up into noise.
    peak = max(np.abs(control.values).max() for control in controls) or 1.0
    scale = max(objective_per_s / peak, *(np.percentile(np.abs(c.switching), 99) for c in controls)) or 1.0
    for axes, control in zip(stack, controls, strict=True):
        curve(axes, curves.times_s, control.values / peak, control.name)
        curve(axes, curves.times_s, control.switching / scale, "switching function")
        axes.set(ylim=(-1.3, 1.3), yticks=[-1, 0, 1])
    which = f"The first {MOST_CONTROLS} controls, each" if len(curves.controls) > MOST_CONTROLS else "Each control"
    return finished(
        figure,
        stack,
        f"{which} with its switching function ∂H/∂u, on scales common to all. A control belongs on its "
        "lower bound where that is positive and on its upper bound where it is negative. Where it is zero, the "
        "control lies between its bounds or another limit governs. A control that is held over a segment answers to "
        "the mean of the function there.",
    )
