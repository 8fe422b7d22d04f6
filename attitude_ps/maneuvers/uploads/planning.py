"""Plans the free maneuver, and then the best upload near it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from attitude_ps.checkout.commands import CommandTable
from attitude_ps.checkout.profiles.judging import gate_polynomials
from attitude_ps.checkout.profiles.polynomials import Polynomials
from attitude_ps.checkout.verdict import Checkout, gate
from attitude_ps.errors import PlanningError
from attitude_ps.maneuvers.budget import Budget
from attitude_ps.maneuvers.objectives import objective_value
from attitude_ps.maneuvers.optimum import ranked
from attitude_ps.maneuvers.plan import Plan
from attitude_ps.maneuvers.upload_form import Upload
from attitude_ps.maneuvers.uploads.collocation import Fit
from attitude_ps.maneuvers.uploads.fitting import Fitter
from attitude_ps.maneuvers.uploads.forms import Course, Form, Rows, Segments
from attitude_ps.maneuvers.uploads.periods import fit_to_periods
from attitude_ps.maneuvers.uploads.statement import Statement
from attitude_ps.ps.solvers.ipopt import one_blas_thread
from attitude_ps.scenario.model import Model
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.schema import ScenarioError

MOST_PIECES = 120  # more gain too little for their time
Found = tuple[Checkout, Fit]


def asked_for(scenario: Scenario) -> bool:
    return bool(scenario.takes_waypoints or scenario.maneuver.max_rows or scenario.profile.model_fields_set)


def plan(scenario: Scenario, plan_freely: Callable[[Scenario], Plan], budget: Budget) -> Plan:
    started, scenario = time.process_time(), scenario.changed({})
    if scenario.profile.model_fields_set and not scenario.profile.degree:
        raise ScenarioError("a plan needs max_segments and degree here. Add them, or remove the table.", "profile")
    if (scenario.takes_waypoints or scenario.profile.degree) and (key := _unfitted(scenario)):
        raise ScenarioError("waypoints and polynomials are not planned with this. Remove it, or plan a table.", key)
    dropped = ["controller", "maneuver.command_period_s"] * scenario.takes_waypoints + ["profile", "maneuver.max_rows"]
    free = plan_freely(
        scenario.changed(dict.fromkeys(dropped) | {"solver.time_budget_s": budget.settings.time_budget_s})
    )
    if np.isnan(scenario.start_states).any():
        scenario = scenario.settled(free.checkout.scenario.start)
    figures = free.duration_s, objective_value(free.checkout)
    remarks = free.notices[len(free.checkout.notices) :]
    table, most = free.checkout.flight.table, scenario.maneuver.max_rows or math.inf
    if not (scenario.takes_waypoints or scenario.profile.degree) and len(table.times_s) <= most:
        return replace(free, checkout=gate(scenario, table), upload=Upload("rows", len(table.times_s), *figures))
    if not free.checkout.flight.states[:, 4:7].any() and not table.values.any():
        return _at_rest(scenario, free)
    with one_blas_thread():
        checkout, upload, said = _Planner(scenario, free, budget).run()
    if free.eigenaxis:
        remarks.append("The eigenaxis baselines are free tables too, and are not held to the form of the upload.")
    notices = checkout.notices + said + remarks
    return Plan(checkout, free.eigenaxis, free.heritage, notices, time.process_time() - started, upload=upload)


def _unfitted(scenario: Scenario) -> str | None:
    """The key of anything that only the free plan can see to."""
    vehicle = scenario.vehicle
    asked = {
        "flexible_mode.max_residual_arcsec": vehicle.modes,
        "jet.min_pulse_s": vehicle.min_pulses_s.any(),
        "maneuver.recover": scenario.maneuver.recover,
    }
    return next(filter(asked.get, asked), None)


def _at_rest(scenario: Scenario, free: Plan) -> Plan:
    """The start meets the goal, so any upload holds its attitude."""
    table, figures, q = free.checkout.flight.table, (free.duration_s, 0.0), scenario.start.attitude().as_quat()
    period_s = scenario.maneuver.command_period_s
    times_s = np.linspace(0, table.duration_s, 1 + round(table.duration_s / (period_s or table.duration_s or 1)))
    values = np.zeros((len(times_s), len(scenario.vehicle.columns)))
    values[:, : 4 * scenario.takes_waypoints] = q[: 4 * scenario.takes_waypoints]
    upload = Upload("waypoints" if scenario.takes_waypoints else "rows", len(times_s), *figures)
    if scenario.profile.degree and table.duration_s:
        still = np.pad(q[None, None], ((0, 0), (0, scenario.profile.degree), (0, 0)))
        upload = Upload("polynomials", 1, *figures, Polynomials(times_s, still))
    if failures := (checkout := gate(scenario, CommandTable.of(scenario, times_s, values))).failures:
        raise PlanningError(f"The start meets the goal, but {'; '.join(failures)}. Change that.")
    return replace(free, checkout=checkout, upload=upload)


class _Planner:
    def __init__(self, scenario: Scenario, free: Plan, budget: Budget) -> None:
        self.scenario, self.free, self.budget = scenario, free, budget
        self.figures = free.duration_s, objective_value(free.checkout)
        self.polynomial = bool(scenario.profile.degree)
        self.name = "polynomials" if self.polynomial else "waypoints" if scenario.takes_waypoints else "rows"

    def run(self) -> tuple[Checkout, Upload, list[str]]:
        scenario, maneuver = self.scenario, self.scenario.maneuver
        if self.name == "rows" and (maneuver.command_period_s or _unfitted(scenario)):
            raise self._too_few(len(self.free.commands) - 1, self.free.checkout)
        self.uncounted = scenario.changed(
            {"maneuver.max_rows": None} | ({"profile.max_segments": 10_000} if self.polynomial else {})
        )
        course = Course.of(self.free.checkout)
        self.form: Form = (Segments if self.polynomial else Rows)(
            Model(self.uncounted, scenario.vehicle.smoothed()), course
        )
        size = {"peak_momentum": 100.0}.get(maneuver.objective, self.figures[1] or 1.0)
        self.statement = Statement(self.uncounted, self.form, self.figures[0], size)
        self.fitter = Fitter(self.statement, course, self.budget, self._judged)
        allowed = scenario.profile.max_segments or (maneuver.max_rows or math.inf) - 1
        checkout, fit = self._with_periods(allowed) if maneuver.command_period_s else self._with_free_times(allowed)
        prices = fit.prices | ({str(scenario.vehicle.lead.peak_key): -fit.peak} if self.statement.peak_share else {})
        return self._verified(checkout.flight.table, fit, ranked(prices, 0.01 * size))

    def _verified(
        self, table: CommandTable, fit: Fit, sensitivities: dict[str, float]
    ) -> tuple[Checkout, Upload, list[str]]:
        polynomials, said = None, list[str]()
        if isinstance(self.form, Segments):
            polynomials = self.form.polynomials(fit.cuts_s, fit.inner)
            judged, flown = gate_polynomials(self.scenario, polynomials)
            checkout, count, said = flown or judged, len(fit.inner), judged.remarks
        else:
            checkout, count = gate(self.scenario, table), len(table.times_s)
        if checkout.failures:
            raise PlanningError(
                f"No upload could be verified: {'; '.join(checkout.failures)}. Try another solver.seed."
            )
        gains = self.scenario.controller
        if gains and not gains.rate_feed_forward and checkout.scenario.end.rate_rad_s.any():
            said = ["The end is moving, and the controller will stop it unless more rows follow the last."]
        if self.fitter.advice and checkout.duration_s > 2 * self.figures[0]:
            said = [*said, self.fitter.advice.strip()]
        return checkout, Upload(self.name, count, *self.figures, polynomials, sensitivities), said

    def _judged(self, fit: Fit) -> Checkout:
        if isinstance(self.form, Segments):
            judged, flown = gate_polynomials(self.uncounted, self.form.polynomials(fit.cuts_s, fit.inner))
            return flown or judged
        assert isinstance(self.form, Rows)
        table = self.form.table(fit.cuts_s, fit.rows)
        if fit.periods is not None:
            times_s = np.arange(fit.periods.sum() + 1) * self.scenario.maneuver.command_period_s
            table = self.form.table(times_s, table.at(times_s))
        return gate(self.uncounted, table)

    @property
    def _ample(self) -> int:
        """Pieces beyond which little is gained. Waypoints should be no further apart than the controller is slow."""
        gains = self.scenario.controller
        needed = 1.5 * self.figures[0] * math.sqrt(gains.kp_per_s2) if gains else MOST_PIECES / 2
        return int(np.clip(needed, 32, MOST_PIECES))

    def _attempt(self, pieces: int, hasty: bool = False) -> Found | None:
        self.budget.say(f"fitting {self._counted(pieces)}")
        fits = self.fitter.free_times(pieces, hasty) if pieces else ()
        return next(filter(None, map(self.fitter.finish, fits)), None)

    def _with_free_times(self, allowed: float) -> Found:
        pieces = int(min(allowed, self._ample))
        if self.scenario.takes_waypoints and pieces < self._ample / 3:
            self.fitter.advice = self._on_stiffness()
        # With so many pieces, where they start hardly matters.
        if found := self._attempt(pieces, hasty=pieces >= MOST_PIECES):
            return found
        obstacle = self.fitter.obstacle
        while pieces <= self._ample:
            pieces = max(2 * pieces + 1, 3)
            if found := self._attempt(pieces, hasty=True):
                if pieces <= allowed:
                    return found
                raise self._too_few(pieces, found[0])
        if self.name == "rows":
            raise self._too_few(len(self.free.commands) - 1, self.free.checkout)
        raise self._failure(obstacle)

    def _on_stiffness(self) -> str:
        return (
            " The controller is stiff for so few waypoints: it answers each with a spike of torque, which makes the "
            f"slew long and hard to plan. Raise maneuver.max_rows toward {self._ample + 1}, or lower its gains."
        )

    def _with_periods(self, allowed: float) -> Found:
        if not (found := fit_to_periods(self.fitter, self._ample)):
            raise self._failure(self.fitter.obstacle)
        if (pieces := len(found[0].commands) - 1) > allowed:
            raise self._too_few(pieces, found[0])
        return found

    def _counted(self, pieces: float) -> str:
        count = int(pieces) + (not self.polynomial)
        return f"{count} {'segment' if self.polynomial else 'row'}" + "s" * (count != 1)

    def _too_few(self, pieces: int, works: Checkout) -> PlanningError:
        maneuver = self.scenario.maneuver
        key, given = (
            ("profile.max_segments", self.scenario.profile.max_segments)
            if self.polynomial
            else ("maneuver.max_rows", maneuver.max_rows)
        )
        other = ", or lengthen maneuver.command_period_s" * bool(maneuver.command_period_s)
        return PlanningError(
            f"No plan was found within {key} = {given}. With {self._counted(pieces)} there is one, verified, of "
            f"{works.duration_s:.5g} s. Set {key} = {pieces + (not self.polynomial)}{other}."
        )

    def _failure(self, obstacle: str) -> PlanningError:
        remedy = (
            "Allow more time in maneuver.duration_s"
            if self.scenario.maneuver.duration_s
            else "Ease the limits at the ends"
        )
        other = ", or check the gains of [controller]" * self.scenario.takes_waypoints
        other += " and the command period" * bool(self.scenario.maneuver.command_period_s)
        return PlanningError(
            f"The free plan takes {self.figures[0]:.5g} s, but no {self.name} were verified: {obstacle}. "
            f"{remedy}{other}."
        )
