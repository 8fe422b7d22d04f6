"""Problem P^λ: the necessary conditions, each as a residual without dimension."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.ps.solution.covectors import END, START, STRETCH, TIME, PhaseResult, slopes
from attitude_ps.ps.solution.kkt_point import KktPoint
from attitude_ps.ps.transcription.grids import legendre_gauss
from attitude_ps.ps.transcription.layout import hold_shape
from attitude_ps.ps.transcription.schemes import ENDS

SHRUNK = 0.01  # of the mean length of a segment


@dataclass(frozen=True)
class Optimality:
    """The largest residual of each condition, as a share of the size of that condition's terms."""

    residuals: dict[str, float]

    @property
    def worst(self) -> float:
        return float(np.max(list(self.residuals.values())))

    def __str__(self) -> str:
        return "\n".join(f"{name:<22}{residual:.1e}" for name, residual in self.residuals.items())


def check_optimality(point: KktPoint) -> Optimality:
    transcription, z = point.transcription, point.iterate.z
    program, endpoint = transcription.program, transcription.program.blocks[-1]
    weights = endpoint.weights(point.weights)[None]
    # ∂Ē, at the unknowns that it depends on
    lagrangian = endpoint.gather.T @ slopes(endpoint.derivatives, endpoint.inputs(z)[None], weights)[0]
    checks = [_PhaseCheck(result, point, lagrangian) for result in point.results]
    found = [check.residuals() for check in checks]
    residuals = {name: _largest([phase[name] for phase in found]) for name in found[0]}
    action, columns = max(check.action for check in checks), transcription.parameters
    sizes = point.sizes[columns]
    of_parameters = _unmet(point.gradient[columns] * sizes / action, point, columns, sizes)
    residuals["stationarity"] = _largest([residuals["stationarity"], *of_parameters])
    multipliers, rows = point.iterate.multipliers, point.rows[:-1]
    room = np.where(multipliers > 0, program.row_upper - rows, rows - program.row_lower)
    room = np.where(np.isfinite(room), room, np.maximum(np.abs(rows), 1.0))  # the multiplier has the wrong sign
    residuals["complementarity"] = _largest(multipliers * room * (program.row_lower < program.row_upper)) / action
    return Optimality(residuals)


def _largest(values: Array | list[float]) -> float:
    return float(np.max(np.abs(values), initial=0.0))


def _unmet(slope: Array, point: KktPoint, columns: Array, sizes: Array | float) -> Array:
    """What is left of a slope once a bound has taken up the part that pushes against it."""
    program, z = point.transcription.program, point.iterate.z[columns]
    room = np.where(slope > 0, z - program.lower[columns], program.upper[columns] - z)
    return np.minimum(np.abs(slope), room / sizes)


class _PhaseCheck:
    """The differential equations are integrated on a finer grid than the solver's, so they test the mesh too."""

    def __init__(self, result: PhaseResult, point: KktPoint, lagrangian: Array) -> None:
        self.result, self.point, self.lagrangian = result, point, lagrangian
        self.history, self.layout = history, layout = result.history, result.layout
        self.sizes = result.sizes[result.states]
        terms = result.gradient_terms[:, STRETCH]
        leverage = _largest(history.costates * self.sizes)
        self.action = max(float(terms @ np.abs(result.durations)), leverage, 1e-3 * point.cost_size)
        self.power = max(_largest(terms), self.action / np.abs(result.durations).sum())
        self.fine = legendre_gauss(int(layout.mesh.degrees.max()) + 2)
        self.where = history.everywhere(self.fine.nodes)
        self.inputs = result.inputs_at(*self.where)
        self.covectors = history.interpolate(result.only(result.flows), *self.where)
        self.flow_slopes = slopes(result.derivatives, self.inputs, self.covectors)
        self.path_masses = (
            slopes(result.derivatives, result.inputs, result.only(result.paths)) * layout.weights[:, None]
        )
        self.end_costates = self._by_segment(history.interpolate(history.costates, *history.everywhere(ENDS)))
        # The last segment of an infinite horizon cannot be integrated between its nodes.
        self.finite = slice(-1 if history.infinite else None)

    def residuals(self) -> dict[str, float]:
        value, evolution = self._hamiltonian()
        return {
            "dynamics": self._dynamics(),
            "adjoint": self._adjoint(),
            "stationarity": self._stationarity(),
            "transversality": self._transversality(),
            "hamiltonian_value": value,
            "hamiltonian_evolution": evolution,
        }

    def _by_segment(self, values: Array) -> Array:
        return values.reshape(len(self.history.grids), -1, values.shape[1])

    def _summed(self, at_nodes: Array) -> Array:
        return np.add.reduceat(at_nodes, self.history.starts[:-1])

    def _dynamics(self) -> float:
        result = self.result
        gained = self.fine.weights @ self._by_segment(result.derivatives.values(self.inputs)[:, result.states])
        return _largest(np.cumsum(np.diff(result.knot_states, axis=0) - gained, axis=0)[self.finite] / self.sizes)

    def _adjoint(self) -> float:
        """From knot to knot, with μ as masses at the nodes; and within a segment, as far as its masses allow."""
        states, layout = self.result.states, self.layout
        of_bounds = [self.point.bound_multipliers[segment.states[1:]] for segment in layout.segments]
        masses = self._summed(self.path_masses[:, states]) + [own.sum(axis=0) for own in of_bounds]
        for k in layout.interior_knots:  # the costate jumps by the slope of Ē there
            masses[k - 1] += self.lagrangian[layout.segments[k].states[0]]
        rates, entering = self._by_segment(self.flow_slopes[:, states]), self.end_costates[:, 0]
        leaving = np.r_[entering[1:], [self.lagrangian[layout.last]]]
        across = np.cumsum(leaving - entering + self.fine.weights @ rates + masses, axis=0)
        inside = self._by_segment(self.covectors[:, states]) - entering[:, None]
        inside += self.fine.integration(self.fine.nodes) @ rates
        loose = self._summed(np.abs(self.path_masses[:, states])) + [np.abs(own[:-1]).sum(axis=0) for own in of_bounds]
        inside = np.maximum(np.abs(inside) - 2 * loose[:, None], 0).max(axis=1)
        return _largest(np.maximum(np.abs(across), inside)[self.finite] * self.sizes) / self.action

    def _stationarity(self) -> float:
        """A held control can only answer to the mean of ∂H̄/∂u over its segment, weighted by its shape."""
        result, worst, lengths = self.result, [], np.diff(self.layout.knot_times(self.result.z))
        # The controls of a segment that has shrunk to nothing mean nothing.
        standing = np.minimum(lengths / (SHRUNK * lengths.mean() or 1.0), 1.0)
        for hold, which in self.layout.held.items():
            columns = result.controls.start + np.array(which)
            sizes = result.sizes[columns]
            terms = np.maximum(result.gradient_terms[:, columns].max(axis=0), self.power / sizes)
            means, values = [], []
            for segment in self.layout.segments:
                shape = hold_shape(hold, segment.scheme.grid) * segment.scheme.grid.weights[:, None]
                means.append(shape.T @ result.gradient[segment.nodes][:, columns] / shape.sum(axis=0)[:, None])
                values.append(result.z[segment.controls[hold]])
            slope, value = np.concatenate(means) / terms, np.concatenate(values)
            lower, upper = self.layout.control_bounds[:, which]
            unmet = np.minimum(np.abs(slope), np.where(slope > 0, value - lower, upper - value) / sizes)
            worst.append(_largest(unmet * np.repeat(standing, [len(part) for part in values])[:, None]))
        return _largest(worst)

    def _transversality(self) -> float:
        layout, unmet = self.layout, []
        ends = (layout.first, self.end_costates[0, 0], 0), (layout.last, -self.end_costates[-1, 1], -1)
        for columns, costate, segment in ends:
            slope = self.lagrangian[columns] + costate
            # A state constraint that is active at the end may put an impulse there.
            impulse = np.abs(self.history.split(self.path_masses)[segment][segment, self.result.states])
            slope = (slope - np.clip(slope, -impulse, impulse)) * self.sizes / self.action
            unmet.append(_largest(_unmet(slope, self.point, columns, self.sizes)))
        return _largest(unmet)

    def _hamiltonian(self) -> tuple[float, float]:
        """H less the integral of ∂H̄/∂t is constant. With a held control, only its mean over a segment can be."""
        result, history, layout = self.result, self.history, self.layout
        of_paths = result.with_impulses(self.path_masses[:, [TIME]] / result.durations[:, None])
        of_flows = result.gradient[:, TIME] - self.path_masses[:, TIME] / result.durations
        explicit, jumps = (of_flows + of_paths.density[:, 0]) * result.stretch, of_paths.impulses[:, 0]
        gains = self._summed(explicit * layout.weights) + jumps[1:]
        parts = zip(history.grids, history.split(explicit), strict=True)
        within = np.concatenate([grid.integration(grid.nodes) @ part for grid, part in parts])
        level = history.hamiltonian - within - (jumps[0] + np.cumsum(gains) - gains)[layout.segment_of]
        gained = jumps[0] + gains.sum()
        if any(layout.held):
            level = (self._summed(level * layout.weights) / 2)[layout.segment_of]
        shares = np.abs(layout.weights) * np.diff(history.knots)[layout.segment_of]
        shares = shares / max(shares.sum(), 1e-300)
        pieces = np.searchsorted(layout.interior_knots, layout.segment_of, "right")  # H jumps at an interior time
        means = np.bincount(pieces, shares * level) / np.maximum(np.bincount(pieces, shares), 1e-300)
        evolution = float(shares @ np.abs(level - means[pieces])) / self.power
        if history.infinite:
            return abs(means[-1] + gained) / self.power, evolution
        columns = layout.times[[0, -1]]
        slope = self.lagrangian[columns] + result.durations @ result.gradient[:, [START, END]]
        slope += [-means[0], means[-1] + gained]
        duration = max(history.span[1] - history.span[0], 1e-300)
        unmet = _unmet(slope / self.power, self.point, columns, duration)
        return _largest(unmet), evolution
