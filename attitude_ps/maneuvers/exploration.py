"""Keeps the tally of a search: what each start led to, and how many agree on the best."""

from __future__ import annotations

from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from attitude_ps.maneuvers import drafts, variations
from attitude_ps.maneuvers.budget import Budget
from attitude_ps.maneuvers.guesses import routes
from attitude_ps.maneuvers.posing import Slew
from attitude_ps.maneuvers.refinement import place_switches, resolved
from attitude_ps.maneuvers.search import Candidate, distinct, search, simplified
from attitude_ps.ps.solvers.threads import in_parallel

CONTENDERS = 3
CONTENDS = 0.08  # a candidate this much worse than the best on the coarse mesh may still win
VARIED = ((4, 0.4), (2, 0.3))  # for each pass, how many of the best are varied, and how often for each start made
AGREE = 0.003  # optima that differ by less have reached the same result


class Exploration:
    def __init__(self, slew: Slew, budget: Budget) -> None:
        self.slew, self.budget, self.scenario = slew, budget, slew.scenario
        self.simple = simplified(slew)
        self.coarse = self.simple.in_steps
        self.rng = np.random.default_rng(self.scenario.solver.seed)
        self.starts = 0
        self.unflown: list[Candidate] = []  # optima whose commands could not be made to fly
        self._rough: list[Candidate] = []
        self._placed: dict[int, Candidate | None] = {}  # by the number of a start
        self._tried: set[int] = set()
        self._varied: set[int] = set()

    def from_routes(self, count: int, label: str, haste: float = 1.0, fineness: float = 1.0) -> None:
        tried = [replace(route, haste=haste) for route in routes(self.scenario, count, self.rng)]
        self._add(search(self.coarse, tried, self.budget, label, fineness, self.starts), count)
        for best, share in VARIED if self.slew.swivels else ():
            parents = [rough for rough in self._rough if rough.slew is self.coarse][:best]
            parents = list(islice(cycle(parents), round(share * count)))
            self._varied.update(range(self.starts, self.starts + len(parents)))
            self._add(variations.search(parents, self.budget, self.starts), len(parents))
        self.place(self._rough)

    def from_drafts(self, count: int) -> None:
        """From flights that stop, turn and spin up, or that steer a spin."""
        self._add(drafts.search(self.simple, count, self.rng, self.budget, self.starts), count)
        self.place(self._rough)

    def _add(self, found: list[Candidate], count: int) -> None:
        self._rough, self.starts = distinct(self._rough + found), self.starts + count

    @property
    def unplaced(self) -> list[Candidate]:
        return [rough for rough in self._rough if not rough.starts & self._placed.keys()]

    def place(self, rough: list[Candidate]) -> None:
        """Solve the best of these with free knots."""
        best = [c for c in rough[: max(CONTENDERS, len(rough) // 3)] if c.cost <= rough[0].cost * (1 + CONTENDS)]
        new = [candidate for candidate in best if not candidate.starts & self._placed.keys()]
        self.budget.say("placing the switches")
        for candidate, placed in zip(new, in_parallel(self._with_free_knots, new), strict=True):
            self._placed[min(candidate.starts)] = placed

    def _with_free_knots(self, rough: Candidate) -> Candidate | None:
        placed = rough if rough.long else place_switches(self.simple, rough, self.budget)
        placed = placed or (rough if rough.slew is self.simple else None)
        return placed and resolved(placed, self.budget)

    @property
    def finalists(self) -> list[Candidate]:
        """Best first, each with all the starts that led to it."""
        return distinct(
            [
                replace(placed, starts=next(c.starts for c in self._rough if number in c.starts))
                for number, placed in self._placed.items()
                if placed
            ]
        )

    def untried(self, count: int) -> list[Candidate]:
        """The best finalists that have not been asked for before."""
        chosen = [finalist for finalist in self.finalists if not finalist.starts & self._tried][:count]
        self._tried.update(*(finalist.starts for finalist in chosen))
        return chosen

    def reached(self, best: Candidate, within: float = AGREE) -> int:
        """How many starts did as well as those that led to this candidate, on the same mesh.

        Variations are no independent witnesses, and do not count.
        """
        starts = set(best.starts)
        for stage in (self.finalists, self._rough):
            if own := next((c for c in stage if c.starts & best.starts), None):
                alike = [c for c in stage if abs(c.cost / own.cost - 1) < within]
                # A start that went on to a finer mesh is judged there.
                starts.update(
                    *(c.starts for c in alike if stage is not self._rough or not c.starts & self._placed.keys())
                )
        return max(len(starts - self._varied), 1)
