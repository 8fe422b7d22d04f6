"""Solutions on coarse meshes from several starts, of which the best are worth refining."""

from __future__ import annotations

import contextlib
import statistics
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from attitude_ps.ps.algorithms.attempts import SMOOTHING, Attempts, Candidate, OutOfTime, Sizes, found_sizes
from attitude_ps.ps.algorithms.infeasibility import end_miss
from attitude_ps.ps.algorithms.single_mesh import Tuning
from attitude_ps.ps.initialisation.multistart import RECIPES, Multistart, Recipe, Start
from attitude_ps.ps.solution.kkt_point import KktPoint
from attitude_ps.ps.solvers.riccati.solver import Riccati
from attitude_ps.ps.transcription.mesh import Mesh

ENOUGH_STARTS = 3  # that succeed, if they agree
MOST_STARTS = 9
ROUGH = 0.02  # an error at which a first solution may be an artefact of its mesh
WORTHLESS = 1.0  # and one at which it is no solution at all
FINER = 30  # segments
START_TOLERANCE = 1e-8  # a start is always solved again
PATIENCE = 3  # after a success, a start gets this many times its iterations
SHORTEST = 0.25  # of its guess, in one solve: a phase that shrinks to nothing on the way leaves no slope to follow
MOST_SHORTENINGS = 4
ELASTIC_PROXIMITIES = 1e-1, 1e-2, 1e-3, 1e-4, 1e-4, 1e-5, 1e-5  # the price of each move towards the final conditions
NEARLY_FEASIBLE = 1e-2
RUNAWAY, INFLATED = 1e6, 2e3  # a variable's size over its estimate, and an estimate over the size

Solve = Callable[[Start, Tuning, Sizes, str], Candidate | None]


class FirstSolutions:
    def __init__(self, attempts: Attempts, given: Start, meshes: list[Mesh] | None) -> None:
        self.attempts, self.given, self.meshes = attempts, given, meshes
        self.multistart = Multistart(attempts.task.problem, attempts.task.values, given)
        self.guided = any(source is not None for source in given.sources)
        self.found: list[Candidate] = []
        self.worked: list[Recipe] = []
        self.segments = 0  # the fewest that a start is to have
        self.least: Sizes = []  # of all estimates, since a wild guess or a runaway flight inflates its own
        if self.guided and not given.near:
            unguided = Multistart(
                attempts.task.problem, attempts.task.values, replace(given, sources=[None] * len(given.sources))
            )
            with np.errstate(all="ignore"):
                self.least = unguided.start(RECIPES[0], 0)[1]

    def find(self) -> list[Candidate]:
        """Distinct solutions, the most promising first. A guess that works is not second-guessed."""
        with contextlib.suppress(OutOfTime):
            self._search(second=False)
            if not self._sound() and self.attempts.has_second_solver:
                self._search(second=True)
        found = self._sound() or sorted(self.found, key=lambda one: one.error)
        return [one for k, one in enumerate(found) if all(one.differs(other, 1e-5) for other in found[:k])]

    def _sound(self) -> list[Candidate]:
        """A large error is the mesh's own fault, and no artefact, if another start comes to the same."""
        sound = [
            one
            for one in self.found
            if one.error < WORTHLESS or sum(not one.differs(other) for other in self.found) > 1
        ]
        rough = max(ROUGH, 2 * min((one.error for one in sound), default=0.0))
        return sorted(sound, key=lambda one: (one.error > rough, one.safe_cost))

    def _search(self, second: bool) -> None:
        attempts, wasted = self.attempts, list[int]()
        half_time = (time.monotonic() + attempts.task.deadline) / 2
        for seed, recipe in enumerate(RECIPES):
            if second and not recipe.second:
                continue
            before, sound = attempts.work, self._sound()
            if sound:
                recipe = self._like_what_worked(recipe, sound)
            candidate = self._begin(recipe, seed, second)
            if candidate:
                self.found.append(candidate)
                self.worked.append(recipe)
            elif sound:
                wasted.append(attempts.work - before)
            elif self.guided and not seed and not second and attempts.has_second_solver:
                self.found += filter(None, [self._begin(recipe, seed, second=True)])
            sound = self._sound()
            wasteful = len(wasted) + _agreeing(sound) > 2 and 4 * sum(wasted) > attempts.work
            spent = len(sound) == MOST_STARTS or wasteful or time.monotonic() > half_time
            if sound and (self.guided or spent or _agreeing(sound) >= ENOUGH_STARTS):
                return

    def _like_what_worked(self, recipe: Recipe, sound: list[Candidate]) -> Recipe:
        """Keep to flown, straight or elastic starts if only they work, and give up sooner than at first. Where
        rough solutions disagree, it takes a finer mesh to tell."""
        kinds = {(one.flown, one.elastic) for one in self.worked}
        if len(kinds) == 1 and self.attempts.stopped:
            recipe = replace(recipe, flown=self.worked[0].flown, elastic=self.worked[0].elastic)
        elif len(sound) < ENOUGH_STARTS and not any(one.elastic for one in self.worked):
            recipe = replace(recipe, elastic=False)  # it takes several solves
        if sound[0].error > ROUGH and not all(map(sound[0].agrees, sound)):
            self.segments = FINER
        usual = statistics.median_low(one.point.iterate.iterations for one in sound)
        iterations = min(recipe.iterations, max(PATIENCE * usual, 80)) if self.segments < FINER else 300
        return replace(recipe, segments=max(recipe.segments, self.segments), iterations=iterations)

    def _begin(self, recipe: Recipe, seed: int, second: bool) -> Candidate | None:
        attempts, as_given = self.attempts, self.guided and not seed
        start, sizes = self.multistart.start(recipe, seed)
        self.least = [
            {name: min(size, least[name]) for name, size in estimates.items()}
            for estimates, least in zip(sizes, self.least or sizes, strict=True)
        ]
        attempts.task = replace(attempts.task, turns=self.multistart.turns, redundancy=self.multistart.redundancy)
        base = attempts.task.method.degrees()[0]
        meshes = [Mesh(max(recipe.segments // len(sizes), recipe.segments // 2), base)] * len(sizes)
        if as_given and self.given.near:
            start, meshes = self.given, [_like(source, base) for source in self.given.sources]
        meshes = self.meshes or meshes
        if (nodes := sum(mesh.nodes for mesh in meshes)) > attempts.max_nodes:
            if seed:
                return None
            remedy = "Raise max_nodes, or give a smaller mesh."
            raise attempts.unsolved(f"No verified solution. The first mesh has {nodes} nodes. {remedy}")
        solve = partial(
            attempts.solve,
            attempts.solver(1000 if as_given else recipe.iterations, recipe.adaptive, second, START_TOLERANCE),
            meshes,
        )
        note = "start: " + ("the guess" if as_given else recipe.note + ", flown" * recipe.flown)
        soft = recipe.adaptive and (second or not isinstance(attempts.task.solver, Riccati))
        tuning = Tuning(sizes, 10.0, SMOOTHING, 1e-4, soft, wide_controls=not recipe.adaptive, shortest=SHORTEST)
        if recipe.elastic:
            wary = replace(tuning, longest=[0.9 * endurance for endurance in self.multistart.endurances])
            feasible = _seek_feasibility(solve, start, wary, sizes, f"{note}, for feasibility")
            if feasible is None:
                return None
            start, note = replace(Start.at(feasible.point, duals=False), near=False), "start: from the feasible point"
            tuning = replace(tuning, sizes=(sizes := feasible.sizes))
        elif recipe.full_duration and any(phase._end[0] < phase._end[1] for phase in attempts.task.problem._phases):
            slow = solve(start, replace(tuning, shortest=0.9), sizes, note)
            if slow is None:
                return None
            start, note = Start.at(slow.point, duals=False), "start: durations set free"
        found = solve(start, tuning, sizes, note)
        for left in reversed(range(MOST_SHORTENINGS)):
            if not (found and _held_back(found.point)):
                break
            start = replace(Start.at(found.point, duals=False), near=False)
            found = solve(start, replace(tuning, shortest=SHORTEST * (left > 0)), sizes, "start: shorter")
        reached = found.point if found else attempts.stopped[-1]
        seen = found_sizes(reached, self.least)
        growth = np.array([now[name] / before[name] for now, before in zip(seen, sizes, strict=True) for name in now])
        outgrown = (found is None or found.error > ROUGH) and 10 < growth.max() < RUNAWAY
        inflated = found is not None and growth.min() < 1 / INFLATED  # so its errors only seem small
        if (outgrown or inflated) and np.isfinite(reached.rows).all():
            start = replace(Start.at(reached, duals=False), near=found is not None)
            found = solve(start, replace(tuning, sizes=seen, shortest=0.0), sizes, "start: rescaled") or found
        return found and replace(found, sizes=self.least)


def _seek_feasibility(solve: Solve, start: Start, tuning: Tuning, sizes: Sizes, note: str) -> Candidate | None:
    """Short moves towards the final conditions, with the cost set aside. Each learns the variables' sizes anew."""
    reached, tuning = None, replace(tuning, elastic=True, soft_ends=False, shortest=0.5)
    for price in ELASTIC_PROXIMITIES:
        found = solve(start, replace(tuning, sizes=sizes, proximity=price), sizes, note)
        if found is None:
            break
        sizes = found_sizes(found.point, sizes)
        reached, start = replace(found, sizes=sizes), Start.at(found.point, duals=False)
        if end_miss(found.point) < NEARLY_FEASIBLE:
            break
    return reached


def _held_back(point: KktPoint) -> bool:
    """Whether a span would have shrunk further."""
    return any(
        np.any(point.iterate.z[layout.lengths] < 1.01 * SHORTEST * np.diff(layout.anchors) * np.ptp(layout.span))
        for layout in point.transcription.layouts
    )


def _agreeing(sound: list[Candidate]) -> int:
    """How many starts have come to the one optimum. Once two have ended apart there may be many, and none count."""
    trusted = [one for one in sound if one.error <= max(ROUGH, 2 * sound[0].error)]
    return len(trusted) * all(sound[0].agrees(one) for one in trusted)


def _like(source: object, base: int) -> Mesh:
    """The mesh of an earlier trajectory, with its knots where they came to rest."""
    knots, grids = getattr(source, "knots", None), getattr(source, "grids", [])
    if knots is None or knots[-1] <= knots[0]:
        return Mesh(10, base)
    kept = np.diff(knots) > 1e-9 * (knots[-1] - knots[0])
    return Mesh(np.r_[knots[0], knots[1:][kept]], np.array([max(grid.degree, base) for grid in grids])[kept])
