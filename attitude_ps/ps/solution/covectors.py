"""The covector mapping: from the multipliers of the program to λ, μ and H in the user's units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from attitude_ps.arrays import Array
from attitude_ps.ps.solution.interpolant import PhaseHistory
from attitude_ps.ps.statement.derivatives import Derivatives
from attitude_ps.ps.statement.variables import bounds_of
from attitude_ps.ps.transcription.layout import PhaseLayout
from attitude_ps.ps.transcription.program import Block, Index

TIME, START, END, STRETCH = -4, -3, -2, -1  # the last inputs of a node function


def slopes(derivatives: Derivatives, inputs: Array, covectors: Array, absolute: bool = False) -> Array:
    """The gradient of covectors · outputs at each row of inputs, or the sum of the magnitudes of its terms."""
    rows, columns = derivatives.jacobian_pattern
    terms = derivatives.slopes(inputs) * covectors[:, rows]
    collect = sparse.csr_array((np.ones(len(rows)), (columns, np.arange(len(rows)))), (derivatives.inputs, len(rows)))
    return (collect @ (np.abs(terms) if absolute else terms).T).T


class PhaseResult:
    """One phase at the solver's last point. Arrays have one row for each node."""

    def __init__(self, layout: PhaseLayout, block: Block, z: Array, weights: Array, sizes: Array) -> None:
        self.layout, self.derivatives, self.z, self._sizes = layout, block.derivatives, z, sizes
        phase = layout.phase
        self.states, self.controls = slice(len(phase._states)), slice(len(phase._states), layout.variable_count)
        self.flows = slice(len(phase._states) + len(phase._integrals))  # rates and integrands, among the outputs
        self.paths = slice(self.flows.stop, None)
        self.inputs = block.inputs(z).reshape(layout.count, -1)
        # What multiplies a node's function in the Lagrangian, over the node's weight, is its covector.
        self.covectors = block.weights(weights).reshape(layout.count, -1) / layout.weights[:, None]
        self._per_time = self.inputs.copy()
        self._per_time[:, STRETCH] = 1.0
        self.outputs = self.derivatives.values(self._per_time)  # per unit of time
        stretch = self.inputs[:, STRETCH]
        self.stretch = np.maximum(stretch, np.finfo(float).eps * np.abs(stretch).max(initial=1e-100))
        self.history = PhaseHistory(
            name=phase.name,
            names=[variable.name for variable in phase._states + phase._controls],
            knots=layout.knot_times(z),
            grids=[layout.schemes[degree].grid for degree in layout.mesh.degrees.tolist()],
            values=self.inputs[:, : layout.variable_count],
            control_bounds=bounds_of(phase._controls),
            costates=self.covectors[:, self.states],
            hamiltonian=np.sum((self.covectors * self.outputs)[:, self.flows], axis=1),
            turns=layout.turns,
            infinite=layout.infinite,
        )

    @cached_property
    def durations(self) -> Array:
        """The time that each node stands for."""
        return self.layout.weights * self.stretch

    @cached_property
    def knot_states(self) -> Array:
        return self.z[np.array([*(segment.states[0] for segment in self.layout.segments), self.layout.last])]

    @cached_property
    def sizes(self) -> Array:
        """Of each state and control. One that stays at zero takes a share of the size that the solver gave it."""
        given = np.array([self._sizes[self.layout.unknowns_of(name)[0]] for name in self.history.names])
        return np.maximum(np.abs(self.history.values).max(axis=0), 1e-3 * given)

    @cached_property
    def path_sizes(self) -> Array:
        """Of each path function: the change that its variables can make in it."""
        steep = np.abs(self.derivatives.jacobians(self.inputs)[:, self.paths, : len(self.sizes)])
        reach = (np.nan_to_num(steep, posinf=0.0).mean(axis=0) * self.sizes).sum(axis=1)
        values = np.abs(self.outputs[:, self.paths]).max(axis=0)
        return np.maximum(np.where(values > 1e-3 * reach, values, reach), 1e-300)

    @cached_property
    def densities(self) -> Array:
        """λ, the weight of each integrand, and μ."""
        return np.c_[self.covectors[:, self.flows], self.covectors[:, self.paths] / self.stretch[:, None]]

    @cached_property
    def gradient(self) -> Array:
        """Of the Lagrangian of the Hamiltonian, without the multipliers of plain bounds."""
        return slopes(self.derivatives, self._per_time, self.densities)

    @cached_property
    def gradient_terms(self) -> Array:
        """The size of the terms of ∂H, which may cancel."""
        return slopes(self.derivatives, self._per_time, self.only(self.flows), absolute=True)

    def only(self, outputs: slice) -> Array:
        """The covectors of some outputs, with zeros for the others."""
        covectors = np.zeros_like(self.covectors)
        covectors[:, outputs] = self.covectors[:, outputs]
        return covectors

    def inputs_at(self, segments: Index, taus: Array) -> Array:
        history = self.history
        inputs = np.repeat(self.inputs[:1], len(taus), axis=0)
        inputs[:, : self.layout.variable_count] = history.at(segments, taus)
        inputs[:, TIME], inputs[:, STRETCH] = history.times(segments, taus), history.stretch(segments, taus)
        return inputs

    def state_masses(self, bound_multipliers: Array) -> Array:
        """The multipliers of the states' bounds at the nodes, without those of the conditions at either end."""
        layout, masses = self.layout, bound_multipliers.copy()
        masses[layout.first] = 0.0
        masses[layout.last] *= [state.final == state.bounds for state in layout.phase._states]
        return np.concatenate([segment.scheme.at_nodes @ masses[segment.states] for segment in layout.segments])

    def multipliers(self, bound_multipliers: Array) -> dict[str, Multiplier]:
        """μ of each path constraint and of the bounds of each variable, by name."""
        layout, phase, history = self.layout, self.layout.phase, self.history
        of_states = self.state_masses(bound_multipliers) / self.durations[:, None]
        found = {state.name: self.with_impulses(of_states[:, [i]]) for i, state in enumerate(phase._states)}
        for i, control in enumerate(phase._controls, history.state_count):
            bounded = np.isfinite(layout.control_bounds[:, i - history.state_count]).any()
            found[control.name] = Multiplier(-self.gradient[:, [i]] * bounded, np.zeros((len(history.knots), 1)))
        start = self.paths.start
        for path in phase._paths:
            outputs = np.arange(start, start := start + len(path.lower))
            density = self.densities[:, outputs]
            smooth = Multiplier(density, np.zeros((len(history.knots), len(outputs))))
            by_row = smooth if self.mixed[outputs].all() else self.with_impulses(density)
            found[path.name] = Multiplier(path._folded(by_row.density), path._folded(by_row.impulses))
        return found

    @cached_property
    def mixed(self) -> Array:
        """Which outputs depend on a control."""
        rows, columns = self.derivatives.jacobian_pattern
        steered = rows[(columns >= self.controls.start) & (columns < self.controls.stop)]
        return np.isin(np.arange(self.derivatives.outputs), steered)

    def with_impulses(self, density: Array) -> Multiplier:
        """A constraint on states alone may carry an impulse. It shows as a spike on a node that lies on a knot."""
        history, density = self.history, density.copy()
        impulses = np.zeros((len(history.knots), density.shape[1]))
        for k, grid in enumerate(history.grids):
            if grid.degree < 3 or not grid.closed:
                continue
            first, last = history.starts[k], history.starts[k + 1] - 1
            usual = np.median(density[first + 1 : last], axis=0)
            for knot, node in ((k, first + 1), (k + 1, last - 1)) if grid.degree > 3 else ():
                # A knot that is a little off the junction leaves part of the impulse on the next node.
                spilt = (density[node] - usual) * (np.abs(density[node]) > 10 * np.abs(usual))
                impulses[knot] += spilt * self.durations[node]
                density[node] -= spilt
            for knot, node, smooth in zip((k, k + 1), (first, last), grid.inner_to_ends, strict=True):
                trend = smooth @ density[first + 1 : last]
                trend = np.where(trend * density[node] > 0, trend, 0.0)
                spike = np.abs(density[node]) > 1.5 * np.abs(trend)
                impulses[knot] += spike * (density[node] - trend) * self.durations[node]
                density[node] = np.where(spike, trend, density[node])
        return Multiplier(density, impulses)


@dataclass(frozen=True)
class Multiplier:
    density: Array  # at each node
    impulses: Array  # at each knot
