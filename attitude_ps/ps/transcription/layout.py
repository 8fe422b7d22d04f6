"""One phase on one mesh: its unknowns, its defect and path rows, and the maps to and from its nodes."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.ps.statement.derivatives import Derivatives
from attitude_ps.ps.statement.guess import Source, histories
from attitude_ps.ps.statement.problem import Phase
from attitude_ps.ps.statement.variables import Hold, ProblemError, bounds_of
from attitude_ps.ps.transcription.grids import Grid
from attitude_ps.ps.transcription.indexing import Entries, Indexer
from attitude_ps.ps.transcription.mesh import Mesh
from attitude_ps.ps.transcription.method import Method
from attitude_ps.ps.transcription.program import Index
from attitude_ps.ps.transcription.schemes import Scheme, tidy

INSIDE = 1 - 1e-9  # a guess is sampled just inside a segment, to take the right side of a jump


@cache
def hold_shape(hold: Hold, grid: Grid) -> Array:
    """Takes a control's unknowns on a segment to its values at the nodes."""
    if hold == "constant":
        return np.ones((len(grid.nodes), 1))
    if hold == "linear":
        return np.c_[1 - grid.nodes, 1 + grid.nodes] / 2
    return np.eye(len(grid.nodes))


@cache
def _hold_fit(hold: Hold, grid: Grid) -> Array:
    """Takes a control's values at the nodes to the unknowns that come nearest to them."""
    root = np.sqrt(np.abs(grid.weights))
    return np.linalg.pinv(root[:, None] * hold_shape(hold, grid)) * root


def _covering(span: tuple[float, float], times: Array) -> tuple[float, float]:
    """A span with these times strictly inside it."""
    margin = 1e-7 * (max(span[1], times[-1]) - min(span[0], times[0]))
    return span[0] if span[0] < times[0] else times[0] - margin, span[1] if span[1] > times[-1] else times[-1] + margin


@dataclass(frozen=True)
class Segment:
    scheme: Scheme
    nodes: Index  # its nodes among those of the phase
    states: Index  # the entering state, then its own
    controls: dict[Hold, Index]
    defects: Index
    paths: Index

    def __getitem__(self, k: int) -> Segment:
        """One of several that are alike, whose arrays are stacked."""
        controls = {hold: columns[k] for hold, columns in self.controls.items()}
        return Segment(self.scheme, self.nodes[k], self.states[k], controls, self.defects[k], self.paths[k])


def _blocks(firsts: Index, shapes: list[tuple[int, int]]) -> list[Index]:
    """From each first number on, arrays of these shapes, one after another."""
    edges = itertools.accumulate(map(math.prod, shapes), initial=0)
    return [
        firsts[:, None, None] + np.arange(*span).reshape(shape)
        for span, shape in zip(itertools.pairwise(edges), shapes, strict=True)
    ]


class PhaseLayout:
    def __init__(
        self,
        phase: Phase,
        mesh: Mesh,
        span: tuple[float, float],
        unknowns: Indexer,
        rows: Indexer,
        method: Method,
        turns: Mapping[str, float],
    ) -> None:
        self.interior_times, self.interior_knots = np.array(sorted(phase._interior)), np.zeros(0, int)
        if phase._interior:
            span = _covering(span, self.interior_times)
            mesh, self.interior_knots = mesh._through((self.interior_times - span[0]) / (span[1] - span[0]))
        self.phase, self.mesh, self.span = phase, mesh, span
        self.infinite, self.jump_weights = phase._infinite, dict(mesh.jump_weights)
        self.schemes = {degree: method.scheme(phase, int(degree)) for degree in set(mesh.degrees.tolist())}
        self.variable_count = len(phase._states) + len(phase._controls)
        self.turns = np.array([turns.get(control.name, 0.0) for control in phase._controls])
        self.control_bounds = np.where(self.turns, [[-np.inf], [np.inf]], bounds_of(phase._controls))
        self.held: dict[Hold, list[int]] = {}
        for i, control in enumerate(phase._controls):
            self.held.setdefault(control.hold, []).append(i)
        self.path_lower, self.path_upper = phase._path_bounds
        self.path_names = [f"path row {i}" for i in range(len(self.path_lower))]
        self.between = np.array([path.between_nodes for path in phase._paths for _ in path.lower], bool)
        self._bounded = np.isfinite(phase._path_bounds).any(axis=0)  # the other paths' rows are left empty
        self._lay_clock(unknowns, rows)
        self._lay_segments(unknowns, rows)

    def _lay_clock(self, unknowns: Indexer, rows: Indexer) -> None:
        """Free knots and interior times cut the phase into spans. Their lengths are unknowns too, so that bounds keep
        them positive."""
        phase, mesh = self.phase, self.mesh
        self.anchored = np.concatenate([[True], mesh.free, [True]])
        self.anchored[self.interior_knots] = True
        clock = np.full((len(mesh.knots), 2), [-np.inf, np.inf])
        clock[0], clock[-1] = phase._start, (-np.inf, np.inf) if self.infinite else phase._end
        clock[self.interior_knots] = self.interior_times[:, None]
        earliest, latest = clock[self.anchored].T
        self.times = unknowns.take(earliest.shape, earliest, latest)
        self.rigid = (earliest == latest)[:-1] & (earliest == latest)[1:]
        self._rigid_lengths = earliest[1:][self.rigid] - earliest[:-1][self.rigid]
        if self.infinite and mesh.free.any():
            raise ProblemError(f"{phase.name} has no end, so its knots cannot be free. Put a phase before it.")
        self.lengths = unknowns.take(self.rigid.shape, *self.length_bounds())
        self.clock_rows = rows.take((int(np.sum(~self.rigid)),), 0.0, 0.0)

    def length_bounds(self) -> tuple[Array, Array]:
        mesh, guessed = self.mesh, np.diff(self.anchors) * (self.span[1] - self.span[0])
        lower, upper = np.outer(mesh.stretch if mesh.free.any() else (0.0, np.inf), guessed)
        lower = np.maximum(lower, mesh._shortest)
        if self.infinite:  # its one length is the time that the bilinear map puts half way
            lower = upper = guessed
        lower[self.rigid] = upper[self.rigid] = self._rigid_lengths
        return lower, upper

    def _shapes(self, scheme: Scheme) -> tuple[list[tuple[int, int]], ...]:
        """Of a segment's unknowns, its rows and its nodes."""
        states, nodes = len(self.first), len(scheme.grid.nodes)
        held = [(hold_shape(hold, scheme.grid).shape[1], len(which)) for hold, which in self.held.items()]
        rows = [(len(scheme.on_states), states), (nodes, len(self.between))]
        return [*held, (len(scheme.points), states)], rows, [(nodes, 1)]

    def _lay_segments(self, unknowns: Indexer, rows: Indexer) -> None:
        """Those of one degree are laid out together, as `alike`."""
        states, degrees = self.phase._states, self.mesh.degrees
        control_bounds = self._pinned([control.name for control in self.phase._controls], *self.control_bounds)
        path_bounds = self._pinned(self.path_names, self.path_lower, self.path_upper)
        self.first = unknowns.take((len(states),), *bounds_of(states, "initial"))
        shapes = {degree: self._shapes(scheme) for degree, scheme in self.schemes.items()}
        counts = {degree: [sum(map(math.prod, kind)) for kind in kinds] for degree, kinds in shapes.items()}
        edges = np.cumsum([[unknowns.count, rows.count, 0], *map(counts.__getitem__, degrees.tolist())], axis=0)
        knots = edges[:, :1] + np.arange(-len(states), 0)  # the states that leave a segment are its last unknowns
        bounds, row_bounds = np.empty((2, edges[-1, 0])), np.empty((2, edges[-1, 1]))
        self.last, self.count = knots[-1], int(edges[-1, 2])
        self.taus, self.weights = np.empty((2, self.count))
        self.alike: list[tuple[Index, Segment]] = []
        for degree, scheme in self.schemes.items():
            (which,) = (degrees == degree).nonzero()
            (*held, own), (defects, paths), (nodes,) = map(_blocks, edges[which].T, shapes[degree])
            # Numbered in the order in which the Riccati solver takes them, so that it reads memory in order.
            defects = defects.reshape(len(which), len(states), -1)[:, ::-1].swapaxes(1, 2)
            for columns, controls in zip(held, self.held.values(), strict=True):
                bounds[:, columns] = control_bounds[:, which, None][..., controls]
            bounds[:, own] = bounds_of(states)[:, None, None]
            row_bounds[0, defects], row_bounds[1, defects] = -scheme.slack, scheme.slack
            row_bounds[:, paths], nodes = path_bounds[:, which, None], nodes[..., 0]
            self.taus[nodes], self.weights[nodes] = scheme.grid.nodes, scheme.grid.weights
            stacked, by_hold = np.concatenate([knots[which, None], own], 1), dict(zip(self.held, held, strict=True))
            self.alike.append((which, Segment(scheme, nodes, stacked, by_hold, defects, paths)))
        bounds[:, self.last] = bounds_of(states, "final")
        for indexer, known in (unknowns, bounds), (rows, row_bounds):
            indexer.take((known.shape[1] - indexer.count,), *known[:, indexer.count :])
        self.segment_of = np.arange(len(degrees)).repeat(edges[1:, 2] - edges[:-1, 2])

    def suits(self, mesh: Mesh) -> bool:
        """Whether that mesh differs from its own in nothing that numbers the unknowns, the rows or their terms."""
        alike = np.array_equal(self.mesh.degrees, mesh.degrees) and np.array_equal(self.mesh.free, mesh.free)
        special = self.mesh._pins or mesh._pins or self.phase._interior
        return alike and self.jump_weights == mesh.jump_weights and not special

    def moved(self, mesh: Mesh, span: tuple[float, float]) -> PhaseLayout:
        """The same layout on a mesh that it suits."""
        other = copy.copy(self)
        other.mesh, other.span = mesh, span
        return other

    @property
    def anchors(self) -> Array:
        return self.mesh.knots[self.anchored]

    @property
    def halves(self) -> Array:
        """For each node, half the share of the phase that its segment has."""
        return (self.mesh.knots[1:] - self.mesh.knots[:-1])[self.segment_of] / 2

    def in_order(self, read: Callable[[Segment], Any]) -> list[Any]:
        """For each segment, its part of what is read from those that are alike."""
        found: list[Any] = [None] * self.mesh.segments
        for which, alike in self.alike:
            parts = read(alike)
            for place, k in enumerate(which.tolist()):
                found[k] = parts[place]
        return found

    @cached_property
    def segments(self) -> list[Segment]:
        return self.in_order(lambda alike: alike)

    def _pinned(self, names: list[str], lower: Array, upper: Array) -> Array:
        """The lower and the upper bounds on each segment."""
        pins = self.mesh._pins_of(names)
        return np.array([np.where(pins > 0, upper, lower), np.where(pins < 0, lower, upper)])

    def shares(self, segments: Index | int, taus: Array) -> Array:
        """How far through the phase these points lie on the mesh as given."""
        knots = self.mesh.knots
        return knots[segments] + (taus + 1) * (knots[segments + 1] - knots[segments]) / 2

    def knot_times(self, z: Array) -> Array:
        return np.interp(self.mesh.knots, self.anchors, z[self.times[0]] + np.append(0.0, z[self.lengths].cumsum()))

    @property
    def point_unknowns(self) -> Index:
        """Those that the cost and the endpoint constraints may depend on."""
        interior = [self.segments[k].states[0] for k in self.interior_knots]
        return np.concatenate([self.first, self.last, self.times[[0, -1]], *interior])

    def unknowns_of(self, name: str) -> Index:
        return self._unknowns[name]

    @cached_property
    def _unknowns(self) -> dict[str, Index]:
        states = np.concatenate([[self.first], *self.in_order(lambda alike: alike.states[:, 1:])])
        named = {state.name: columns for state, columns in zip(self.phase._states, states.T, strict=True)}
        for hold, which in self.held.items():
            held = np.concatenate(self.in_order(lambda alike, hold=hold: alike.controls[hold]))  # type: ignore[misc]
            named |= {self.phase._controls[i].name: columns for i, columns in zip(which, held.T, strict=True)}
        return named

    def gather(self, node: Derivatives, parameters: Index) -> Entries:
        """The map from the unknowns to the inputs of every node."""
        entries = Entries()
        inputs = np.arange(self.count * node.inputs).reshape(self.count, node.inputs)
        states = len(self.first)
        for _, alike in self.alike:
            here, scheme = inputs[alike.nodes], alike.scheme
            entries.add_product(here[..., :states], scheme.at_nodes, alike.states)
            for hold, which in self.held.items():
                entries.add_product(here[..., states:][..., which], hold_shape(hold, scheme.grid), alike.controls[hold])
        entries.add(inputs[:, -4 - len(parameters) : -4], parameters)
        span = self.anchored.cumsum()[self.segment_of] - 1
        widths = np.diff(self.anchors)[span]
        entries.add(inputs[:, -4], self.times[span])
        passed = self.shares(self.segment_of, self.taus) - self.anchors[span]
        left = 1 - passed if self.infinite else 1.0  # the bilinear map is t = t0 + L s / (1 - s)
        entries.add(inputs[:, -4], self.lengths[span], passed / widths / left)
        entries.add(inputs[:, -3:-1], self.times[[0, -1]])
        entries.add(inputs[:, -1], self.lengths[span], self.halves / widths / left**2)
        return entries

    def outputs(self, node: Derivatives) -> Index:
        return np.arange(self.count * node.outputs).reshape(self.count, node.outputs)

    def scatter(self, node: Derivatives, linear: Entries) -> Entries:
        """The map from the outputs of every node to the rows. What is linear in the unknowns goes to `linear`."""
        entries, outputs = Entries(), self.outputs(node)
        between, at_nodes = self._bounded & self.between, self._bounded & ~self.between
        for _, alike in self.alike:
            here, scheme, defects, paths = outputs[alike.nodes], alike.scheme, alike.defects, alike.paths
            linear.add_product(defects, -scheme.on_states, alike.states)
            entries.add_product(defects, scheme.on_rates, here[..., : len(self.first)])
            values = here[..., node.outputs - len(self.between) :]
            entries.add(paths[..., at_nodes], values[..., at_nodes])
            if between.any():
                entries.add_product(paths[..., between], tidy(scheme.grid.to_bernstein), values[..., between])
        if len(self.clock_rows):
            clocks = np.array([self.times[:-1], self.lengths, self.times[1:]]).T[~self.rigid]
            linear.add(self.clock_rows[:, None], clocks, [1, 1, -1])
        return entries

    def fill(self, z: Array, source: Source | None) -> None:
        """Write a starting point into this phase's unknowns."""
        z[self.times] = times = self.span[0] + self.anchors * (self.span[1] - self.span[0])
        z[self.lengths], phase = times[1:] - times[:-1], self.phase
        points = [self.shares(which[:, None], alike.scheme.points * INSIDE) for which, alike in self.alike]
        shares = np.concatenate([self.shares(self.segment_of, self.taus * INSIDE), [0.0], *points], None)
        if self.infinite and source and not source.infinite:
            shares = np.minimum(shares, 0.5) / (1 - np.minimum(shares, 0.5))
        values = histories(phase._states + phase._controls, source, shares, phase._names)
        own = np.concatenate([self.first, *(alike.states[:, 1:] for _, alike in self.alike)], None)
        z[own], controls = values[self.count :, : len(self.first)].ravel(), values[:, len(self.first) :]
        for _, alike in self.alike:
            for hold, which in self.held.items():
                z[alike.controls[hold]] = _hold_fit(hold, alike.scheme.grid) @ controls[alike.nodes][..., which]
