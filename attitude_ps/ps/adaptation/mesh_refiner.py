"""The stopping rules, and the choice of the next meshes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.ps.adaptation.arcs import Arcs, find_arcs, knot_shares, pinning_loss, state_constrained, uncollapsed
from attitude_ps.ps.adaptation.error_estimate import ErrorEstimate, cost_scale
from attitude_ps.ps.adaptation.hp_mesh import MeshDraft, split
from attitude_ps.ps.adaptation.junctions import find_junctions
from attitude_ps.ps.solution.covectors import PhaseResult
from attitude_ps.ps.solution.kkt_point import KktPoint
from attitude_ps.ps.solution.propagation import segment_errors
from attitude_ps.ps.transcription.mesh import Mesh
from attitude_ps.ps.transcription.regularisation import linear_controls

DUAL_SLACK = 10.0  # times the tolerance
FLOWN_SLACK = 10.0
MARGIN = 2.0  # a segment that barely passes would fail once its neighbours change
DUAL_MESHES = 3  # costates need not be unique or bounded, so only this many meshes are spent on them alone
MAX_STALLS = 2  # meshes with pins on which the error hardly falls
PROXIMITY = 3e-4  # the first price of moving the controls once the cost has settled. Each mesh raises it.
WANDERING = 40  # iterations
MAX_MISSES = 4  # sets of arcs that prove wrong, before switches are left to plain refinement


@dataclass(frozen=True)
class Stall:
    """Over so many `meshes`, the cost has stayed `level` and the error has not fallen by the factor `fall`."""

    meshes: int
    level: float  # in tolerances
    fall: float
    excess: float = 1.0  # the least error, in tolerances
    segments: int = 1  # the fewest that fail


STALLS = (
    Stall(2, 0.03, 2.0, excess=1e4),  # a spike
    Stall(3, 0.1, 4.0, excess=3.0, segments=4),  # ripples
    Stall(4, 0.5, 30.0, segments=4),
    Stall(9, 3.0, 30.0),  # a single corner is cheap to close in on, and gets more time
    Stall(12, 30.0, 30.0),  # a singular arc along which the solver's own noise moves the cost
)


@dataclass(frozen=True)
class Proposal:
    meshes: list[Mesh]
    note: str
    pinned: bool
    proximity: float = 0.0  # the price of moving the controls from the last ones


class MeshRefiner:
    def __init__(self, tolerance: float, degrees: tuple[int, int]) -> None:
        self.tolerance, self.degrees = tolerance, degrees
        self.dual_meshes = self.misses = self.stalls = 0
        self.least = np.inf  # error so far, of the meshes with pins
        self.doubted = np.inf  # the cost with the pins that were last released
        self.pins_confirmed = False  # releasing them gained nothing
        self.release = False  # the next mesh must leave every control free
        self.pinned = False  # the last proposal did not
        self.trail: list[tuple[float, float]] = []  # the cost and the error on each mesh
        self.settled_cost: float | None = None  # once only the errors that are seen are left to remove
        self.polishes = 0  # meshes since then

    def after(self, point: KktPoint, accuracy: list[ErrorEstimate], settled: bool) -> Proposal | None:
        """The next meshes, or None if the solution passes. One that is not yet `settled` had only estimated sizes."""
        results = point.results
        if self._has_settled(point, accuracy):
            self.settled_cost, self.polishes = point.cost, 0
        if self.settled_cost is not None:
            proposal = self._polish(point, accuracy)
            moved = (point.cost - self.settled_cost) / (self.tolerance * cost_scale(point))
            if -10 < moved < (10 if proposal is None else 1e3):
                return proposal
            self.settled_cost, self.trail = None, []  # it had not settled after all
        excess = self._review_pins(point, [phase.primal / self.tolerance for phase in accuracy])
        arcs = [self._arcs(point, index) for index in range(len(results))]
        changed = [_sides(found) != _pinned_sides(r.layout.mesh) for found, r in zip(arcs, results, strict=True)]
        note = "refined"
        if any(changed):
            note = "knots at switches" if any(arcs) else "switches released"
        elif _worst(excess) <= 1 and not self.release:
            dual = [phase.dual / (DUAL_SLACK * self.tolerance) for phase in accuracy]
            if _worst(dual) > 1 and self.dual_meshes < DUAL_MESHES:
                self.dual_meshes += 1
                excess, note = dual, "refined for the costates"
            elif settled:
                excess, note = self._flown(results, accuracy), "refined after propagation"
                if _worst(excess) <= 1:
                    return None
            else:
                note = "rescaled"
        meshes = [self._mesh(point, i, excess[i], accuracy[i].decay, arcs[i], changed[i]) for i in range(len(arcs))]
        self.release, self.pinned = False, any(arcs)
        return Proposal(meshes, note, self.pinned)

    def again(self, point: KktPoint, note: str) -> Proposal:
        self.pinned = False
        return Proposal([split(r, np.zeros(r.layout.mesh.segments), False) for r in point.results], note, pinned=False)

    def _has_settled(self, point: KktPoint, accuracy: list[ErrorEstimate]) -> bool:
        """Whether the cost stays level while the error falls slowly, or not at all. Where the cost hardly feels a
        control, each new mesh lets it ripple anew, and plain refinement would never end."""
        entry = point.cost, _worst([phase.primal for phase in accuracy])
        self.trail += [entry] * (entry not in self.trail[-1:])  # after a failure the same point comes again
        costs, errors = np.transpose(self.trail)
        failing = sum(np.sum(phase.primal > self.tolerance) for phase in accuracy)
        return self.settled_cost is None and any(
            len(costs) >= stall.meshes
            and failing >= stall.segments
            and np.ptp(costs[-stall.meshes :]) < stall.level * self.tolerance * cost_scale(point)
            and errors[-1] > max(errors[-stall.meshes] / stall.fall, stall.excess * self.tolerance)
            for stall in STALLS
        )

    def _polish(self, point: KktPoint, accuracy: list[ErrorEstimate]) -> Proposal | None:
        """Knots and pins stay as they are, so that each new mesh can hold the last one's controls. An error
        that outlasts the first cut is a spike that shrinks with its segment, so there the controls are straightened."""
        excess = [phase.measured / self.tolerance for phase in accuracy]
        if _worst(excess) <= 1 and _worst(excess := self._flown(point.results, accuracy)) <= 1:
            return None
        meshes = [split(r, MARGIN * part, self.polishes > 0) for r, part in zip(point.results, excess, strict=True)]
        self.pinned, self.polishes = False, self.polishes + 1
        return Proposal(
            meshes,
            "refined, with the controls held near",
            pinned=False,
            proximity=PROXIMITY * 10 ** min(self.polishes - 1, 4),
        )

    def _flown(self, results: list[PhaseResult], accuracy: list[ErrorEstimate]) -> list[Array]:
        return [
            np.minimum(segment_errors(result), 1.0) * phase.relevance / (FLOWN_SLACK * self.tolerance)
            for result, phase in zip(results, accuracy, strict=True)
        ]

    def _review_pins(self, point: KktPoint, excess: list[Array]) -> list[Array]:
        """Decide whether to release the pins. If so, the segments where they were wrong are marked for refinement."""
        results, allowed, worst = point.results, self.tolerance * point.cost_size, _worst(excess)
        if not any(result.layout.mesh._pins for result in results):
            self.pins_confirmed |= point.cost > self.doubted - allowed
            self.doubted = np.inf
            if worst <= 1 and self.misses > 1 and not self.pins_confirmed:  # good enough without them
                self.misses = MAX_MISSES
            return excess
        self.stalls += worst > max(1.0, self.least / 3)
        self.least = min(self.least, worst)
        losses = [pinning_loss(result) / allowed for result in results]
        if self.pins_confirmed or sum(loss.sum() for loss in losses) <= max(1.0, 30 * worst):
            return excess
        self.misses, self.release = self.misses + 1, True
        # With a state constraint active the switching function is not unique, so only the cost can tell.
        if worst <= 1 and any(state_constrained(result, knot_shares(result)[1:-1]).any() for result in results):
            self.doubted = point.cost
        return [np.maximum(part, 2.0 * (loss > 0.1 * loss.max())) for part, loss in zip(excess, losses, strict=True)]

    def accepts(self, before: KktPoint, accuracy: list[ErrorEstimate], after: KktPoint) -> bool:
        """Pins that cost clearly more than the free controls did have missed an arc."""
        error = np.clip(_worst([phase.primal for phase in accuracy]), 10 * self.tolerance, None)
        doubt = max(sum(phase.cost for phase in accuracy), min(error, 1e-3 + 10 * self.tolerance) * before.cost_size)
        return not self.pinned or after.cost - before.cost < 10 * min(doubt, error * before.cost_size)

    def settles_on(self, before: KktPoint, stopped: KktPoint) -> bool:
        """A solver that wanders long on the next mesh, and gains nothing, also shows that the cost has settled."""
        level = abs(stopped.cost - before.cost) < 3 * self.tolerance * cost_scale(before)
        if level and stopped.iterate.iterations >= WANDERING and self.settled_cost is None and not self.pinned:
            self.settled_cost, self.polishes = before.cost, 0
            return True
        return False

    def retreat(self) -> bool:
        """After a failure: whether there are pins to let go of."""
        self.misses, self.release = self.misses + 1, True
        return self.pinned

    def _arcs(self, point: KktPoint, index: int) -> dict[str, Arcs]:
        result = point.results[index]
        mesh = result.layout.mesh
        own_knots = mesh.free.any() and not mesh._pins
        if self.release or self.misses >= MAX_MISSES or own_knots or result.history.infinite:
            return {}
        return find_arcs(result, linear_controls(point.transcription, index))

    def _mesh(
        self, point: KktPoint, index: int, excess: Array, decay: Array, arcs: dict[str, Arcs], changed: bool
    ) -> Mesh:
        result = point.results[index]
        knots, old = knot_shares(result), result.layout.mesh
        if changed and arcs:  # the error next to a switch will go once the switch has its knot
            switches = np.array([switch for control in arcs.values() for switch in control.switches])
            margin = 0.1 * np.diff(knots)[:, None]
            excess = excess * ~np.any(
                (switches > knots[:-1, None] - margin) & (switches < knots[1:, None] + margin), axis=1
            )
        excess = excess * MARGIN
        junctions = find_junctions(result, point.bound_multipliers)
        troubled = (
            (junctions[:, None] >= knots[:-1]) & (junctions[:, None] <= knots[1:]) & (excess > 1) & uncollapsed(result)
        )
        # Round a corner the coefficients can seem to fall fast, but a higher degree gains little.
        draft = MeshDraft.refined(result, excess, np.where(troubled.any(axis=0), 1.0, decay), self.degrees)
        if arcs or old._pins:
            draft.switch_at(arcs)
        draft.place(junctions[troubled.any(axis=1)], free=False)
        if self.stalls >= MAX_STALLS:
            draft.freeze(arcs)
        mesh = draft.mesh(arcs, old.stretch)
        mesh._straight = state_constrained(result, (mesh.knots[1:] + mesh.knots[:-1]) / 2) & bool(arcs)
        return mesh


def _worst(excess: list[Array]) -> float:
    return max(float(part.max()) for part in excess)


def _sides(arcs: dict[str, Arcs]) -> dict[str, tuple[int, ...]]:
    return {name: control.sides for name, control in arcs.items()}


def _pinned_sides(mesh: Mesh) -> dict[str, tuple[int, ...]]:
    return {name: tuple(pins[np.r_[True, np.diff(pins) != 0]].tolist()) for name, pins in mesh._pins.items()}
