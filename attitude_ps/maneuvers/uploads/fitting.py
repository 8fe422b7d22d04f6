"""From the free plan to a verified upload of so many pieces."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from attitude_ps import ps
from attitude_ps.arrays import Array
from attitude_ps.checkout.flight import eigenvalues_per_s
from attitude_ps.checkout.verdict import Checkout
from attitude_ps.errors import PlanningError
from attitude_ps.maneuvers.budget import Budget, log
from attitude_ps.maneuvers.uploads.collocation import GROWTH, Collocation, Fit
from attitude_ps.maneuvers.uploads.forms import Course, interpolated
from attitude_ps.maneuvers.uploads.statement import Statement
from attitude_ps.ps.transcription.program import Iterate

COMFORT = 0.5  # of each tolerance is used, so that another integrator also finds the upload within it
MAX_FLIGHTS = 10
RESCUE_ITERATIONS = 40
COARSE, FINE = 1.0, 4.0
LARGE_EXCESS = 2e-3  # it is cheaper to add steps than to back off by more
SLOWER = (1.0, 2.0, 5.0, 15.0)  # than the free plan. Few waypoints may have to wait for the controller to settle.


def _solver(tolerance: float, feasibility: float, barrier: float, push: float, most: int) -> ps.Riccati:
    options = {"constr_viol_tol": feasibility, "mu_init": barrier, "bound_push": push}
    return ps.Riccati(tolerance, most, options=options, rescue=False, settle_after=4 * most // 5)


FRESH, ONWARD = _solver(1e-4, 1e-5, 0.1, 1e-2, 240), _solver(1e-4, 1e-5, 1e-4, 1e-4, 160)
NEAR, AGAIN = _solver(1e-5, 1e-9, 1e-4, 1e-4, 220), _solver(1e-5, 1e-9, 1e-6, 1e-6, 60)
NEARLY_FEASIBLE = 1e-2  # an optimum on coarse steps is only a guess for the next solve


def corners_s(times_s: Array, curves: Array, pieces: int) -> Array:
    """The times that are left once those where the curves bend least have been dropped, one by one."""
    if len(times_s) <= pieces:
        return np.interp(np.linspace(0, len(times_s) - 1, pieces + 1), np.arange(len(times_s)), times_s)
    while len(times_s) > pieces + 1:
        spans = times_s[2:] - times_s[:-2]
        chords = curves[:-2] + ((times_s[1:-1] - times_s[:-2]) / spans)[:, None] * (curves[2:] - curves[:-2])
        least = 1 + np.argmin((np.linalg.norm(curves[1:-1] - chords, axis=1) + 1e-9) * spans)
        times_s, curves = np.delete(times_s, least), np.delete(curves, least, axis=0)
    return times_s


class Fitter:
    """`judge` gives the verdict on a fit's numbers. `obstacle` is the latest reason why one was dropped."""

    def __init__(self, statement: Statement, course: Course, budget: Budget, judge: Callable[[Fit], Checkout]) -> None:
        self.statement, self.form, self.course, self.budget, self.judge = (
            statement,
            statement.form,
            course,
            budget,
            judge,
        )
        self.maneuver, self.obstacle = statement.scenario.maneuver, "the solver found none"
        self.advice = ""  # for when the time runs out
        model, rows = self.form.model, self.form.guess(course, course.times_s[[0, -1]])[1]
        command = rows[0] if rows.size else course.commands[0]
        self.fastest_per_s = float(np.abs(eigenvalues_per_s(model, 0.0, model.start, command)).max())

    def free_times(self, pieces: int, hasty: bool = False) -> Iterator[Fit]:
        """Optima on coarse steps, best first for each pace. In haste, only some of the same."""
        for slower in SLOWER[: 1 if self.maneuver.duration_s else 2 if hasty else None]:
            course = self.course.slowed(slower)
            guesses = (self.guess(course, cuts_s) for cuts_s in self._placings(course, pieces))
            fits = filter(None, map(self._settled, guesses))
            yield from fits if hasty else sorted(fits, key=lambda fit: fit.cost)

    def _placings(self, course: Course, pieces: int) -> list[Array]:
        """Between even cuts and those at the corners. The last piece or two may have to be short."""
        end_s, last_s, placings = course.times_s[-1], self.form.longest_last_s / 2, []
        for share, short in ((0.6, 1), (0.3, 2), (0.02, 1), (1.0, 2))[: None if pieces > 1 else 1]:
            short = min(short, pieces - 1) * bool(last_s < end_s / pieces)
            even = np.linspace(0, end_s, pieces + 1 - short)
            bent = corners_s(course.times_s, self.form.outline(course), pieces - short)
            tail_s = end_s - last_s * np.arange(short + 1)[::-1] if short else np.array([end_s])
            placings.append(np.r_[(bent + share * (even - bent))[:-1] * tail_s[0] / end_s, tail_s])
        return placings

    def guess(self, course: Course, cuts_s: Array, periods: Array | None = None) -> Fit:
        states, rows, inner = self.form.guess(course, cuts_s)
        return Fit(cuts_s, rows, inner, course.times_s, states, periods)

    def on_periods(self, periods: Array, near: Fit | None = None) -> Fit | None:
        """With these whole numbers of periods in the pieces, all stretched alike if the time is too short."""
        assert self.maneuver.command_period_s
        cuts_s = np.r_[0, np.cumsum(periods)] * self.maneuver.command_period_s
        if near is None:
            return self._settled(self.guess(self.course.slowed(cuts_s[-1] / self.course.times_s[-1]), cuts_s, periods))
        scale = cuts_s[-1] / near.cuts_s[-1]
        rows, inner = interpolated(cuts_s, near.cuts_s * scale, near.rows), np.zeros((len(periods), 0))
        return self._settled(Fit(cuts_s, rows, inner, near.times_s * scale, near.states, periods, near.peak))

    def _settled(self, guess: Fit) -> Fit | None:
        """Solved again while pieces outgrow their steps."""
        fit = None
        for _ in range(4):
            collocation = Collocation(self.statement, guess, self._edges(guess, COARSE))
            found = self._solve(collocation, ONWARD if fit else FRESH, rescue=guess.periods is not None)
            if found.failure and not collocation.violation(found) < NEARLY_FEASIBLE:
                break
            fit, before = collocation.fit(found), np.diff(guess.cuts_s)
            if np.all(np.diff(fit.cuts_s) < 0.9 * GROWTH * np.maximum(before, before.mean() / 2)):
                break
            guess = fit
        if fit and fit.give > LARGE_EXCESS:
            self.obstacle = f"the vehicle's limits would have to be about {fit.give:.1%} higher"
            return None
        return fit

    def _edges(self, fit: Fit, fineness: float) -> list[Array]:
        """Steps are shortest at the start of a piece, where its transient is."""
        lengths_s, shares, edges = np.diff(fit.cuts_s), np.linspace(0, 1, 201) ** 3, []
        even = max(24 / fit.cuts_s[-1], 2 * self.form.rate_size * self.course.times_s[-1] / fit.cuts_s[-1])
        for length_s in lengths_s:
            times_s = shares * length_s
            count = fineness * (even * times_s + 1.2 * np.log1p(self.fastest_per_s * times_s / 1.5))
            least = self.form.least_steps * (fineness if length_s > 0.1 * lengths_s.mean() else 1)
            edges.append(np.interp(np.linspace(0, count[-1], 1 + math.ceil(max(count[-1], least))), count, shares))
        return edges

    def _solve(
        self, collocation: Collocation, solver: ps.Ipopt, last: Iterate | None = None, rescue: bool = False
    ) -> Iterate:
        """Long pieces can stall the compiled solver. With `rescue`, Ipopt goes on from where it stopped."""
        cpu_s, settings = time.thread_time(), self.budget.settings
        solver = replace(solver, max_iterations=settings.max_iterations or solver.max_iterations)
        found = collocation.solve(solver, self.budget.deadline - time.monotonic(), last)
        if time.monotonic() > self.budget.deadline:
            raise PlanningError(
                f"No upload was verified within the time budget of {settings.time_budget_s:g} s. Raise "
                f"solver.time_budget_s.{self.advice}"
            )
        outcome = found.failure or f"{collocation.fit(found).cost * self.statement.objective_size:.7g}"
        steps, seconds = len(collocation.piece), time.thread_time() - cpu_s
        log.debug("  %s on %d steps, in %d iterations and %.2f s", outcome, steps, found.iterations, seconds)
        if not (found.failure and rescue):
            return found
        patient = ps.Ipopt(solver.tolerance, RESCUE_ITERATIONS, options=solver.options)
        return self._solve(collocation, patient, found if collocation.violation(found) < NEARLY_FEASIBLE else last)

    def finish(self, fit: Fit) -> tuple[Checkout, Fit] | None:
        """Solve on fine steps, judge the numbers, and correct what the flight shows until it passes."""
        fineness, found, passed = FINE, None, None
        slack = COMFORT * self.statement.scenario.tolerances.limit_percent / 100
        collocation = Collocation(self.statement, fit, self._edges(fit, fineness))
        for _ in range(MAX_FLIGHTS):
            found = self._solve(collocation, AGAIN if found else NEAR, found, rescue=collocation.rigid)
            if found.failure and not collocation.rigid:
                # Free times make most of the curvature. With them in fixed proportion the problem is nearly linear.
                fit = collocation.fit(found) if collocation.violation(found) < NEARLY_FEASIBLE else fit
                collocation, found = Collocation(self.statement, fit, self._edges(fit, fineness), rigid=True), None
                continue
            if found.failure or self.stretch(fit := collocation.fit(found)) > 1:
                break
            checkout = self.judge(fit := self._timed(fit))
            log.debug("  flown: %s", "; ".join(checkout.failures) or "verified")
            passed = (checkout, fit) if checkout.verified else passed
            self.obstacle = "when it was flown, " + "; ".join(checkout.failures)
            if fit.give > slack:
                break
            excess = {use.name: use.peak_share / use.allowed_share - 1 for use in checkout.limits}
            over = {name: by for name, by in excess.items() if by > max(slack, self.statement.touched.get(name, 0.0))}
            ends = [end for end in checkout.ends if end.name in self.statement.posed_ends]
            if not over and all(end.error <= COMFORT * end.tolerance for end in ends):
                self._require_other_ends(checkout)
                break
            if max(over.values(), default=0.0) > LARGE_EXCESS and fineness < 4 * FINE:
                fineness, found = 2 * fineness, None
                collocation = Collocation(self.statement, fit, self._edges(fit, fineness), collocation.rigid)
                continue
            collocation.aim_off(self.statement.misses(checkout))
            for name, by in over.items():
                collocation.tighten(name, 1 + by)
        return passed

    def _require_other_ends(self, checkout: Checkout) -> None:
        if any(not end.ok for end in checkout.ends):
            keys = " or ".join(f"end.{key}" for key in self.form.vehicle.lead.end_keys)
            raise PlanningError(
                f"No upload could be verified: {'; '.join(checkout.failures)}. Torques that are shared by the "
                f"pseudoinverse leave no choice of that. Remove {keys}."
            )

    def stretch(self, fit: Fit) -> float:
        """How much longer than its periods a fit takes; exactly 1 if it keeps to them."""
        if fit.periods is None or not self.maneuver.command_period_s:
            return 1.0
        stretch = float(fit.cuts_s[-1] / fit.periods.sum() / self.maneuver.command_period_s)
        return stretch if stretch > 1 + 1e-6 else 1.0

    def _timed(self, fit: Fit) -> Fit:
        """Without the solver's last digits in times that the scenario gives."""
        if fit.periods is not None:
            return replace(fit, cuts_s=np.r_[0, np.cumsum(fit.periods)] * self.maneuver.command_period_s)
        return replace(fit, cuts_s=np.r_[fit.cuts_s[:-1], self.maneuver.duration_s or fit.cuts_s[-1]])
