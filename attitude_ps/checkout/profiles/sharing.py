"""The null torques that keep redundant wheels within their limits along a profile."""

from __future__ import annotations

import math
from dataclasses import replace

import casadi as ca
import numpy as np
import scipy  # its integrate is slow to load, and loads on first use

from attitude_ps import ps
from attitude_ps.arrays import Array
from attitude_ps.checkout.profiles.needs import Needs
from attitude_ps.errors import AttitudePsError
from attitude_ps.ps.statement.derivatives import shared_derivatives
from attitude_ps.ps.transcription.builder import Builder
from attitude_ps.ps.transcription.program import COST
from attitude_ps.spacecraft.limits import Forecast, Limit

PATIENCE_S = 300.0
SOLVER = ps.Riccati(1e-6, 300, options={"constr_viol_tol": 1e-8})
RESTRAINT = 1e-2  # the cost of a null torque's square at one instant; a limit's excess costs 1 at every instant


class Sharer:
    """Null torques are linear between the instants. It uses as little of them as leaves the least excess."""

    def __init__(self, needs: Needs, times_s: Array, states: Array, accelerations: Array) -> None:
        self.needs, self.model, self.times_s = needs, needs.model, times_s
        self.plain, self.accelerations, self.shape = states, accelerations, (len(times_s), needs.null.shape[1])

    def flown(self, shares: Array) -> tuple[Array, Array]:
        """States and commands with these null torques."""
        impulses_s = scipy.integrate.cumulative_trapezoid(shares, self.times_s, axis=0, initial=0)
        states = self.plain + impulses_s @ self.needs.per_null_impulse
        return states, self.needs.commands(self.times_s, states, self.accelerations, shares)

    def best(self) -> Array:
        """None at all, if the pseudoinverse will do."""
        model, none = self.model, np.zeros(self.shape)
        if not none.size:
            return none
        own, flown = ca.vertcat(model.motion.states, model.motion.commands), self.flown(none)
        limits = [
            limit for limit in model.limits if limit.key.startswith("wheels.") and ca.depends_on(limit.values, own)
        ]
        uses = [model.shares(one, self.times_s, *flown).max() / model.scenario.allowed_share(one.key) for one in limits]
        last_s, unused = self._last_impulses_s(), np.zeros(3)
        forecast = Forecast(1.0, self.times_s[-1], vars(model.scenario.start), unused, unused)
        limits = [replace(one, values=one.surrogate(forecast)) if one.surrogate else one for one in limits]
        return none if max(uses) <= 1 + 1e-6 and last_s is None else self._solved(limits, last_s)

    def _last_impulses_s(self) -> Array | None:
        """Those that bring the wheels nearest to the speeds that the end asks for."""
        own = self.model.vehicle.state_spans[0]
        if np.isnan(missing := (self.model.scenario.end_states - self.plain[-1, 7:])[own]).any():
            return None
        return np.linalg.lstsq(self.needs.per_null_impulse[:, 7:][:, own].T, missing)[0]

    def _solved(self, limits: list[Limit], last_s: Array | None) -> Array:
        (count, width), build, duration_s = self.shape, Builder(), self.times_s[-1]
        shares, room, ends = build.unknowns(np.zeros(self.shape)), np.full(self.shape, np.inf), np.zeros(self.shape)
        room[0] = 0.0
        if last_s is not None:
            room[-1], ends[-1] = 0.0, last_s
        impulses = build.unknowns(ends, duration_s, ends - room, ends + room)
        defects, halves = build.rows(np.zeros((count - 1, width)), 0.0), np.diff(self.times_s)[:, None] / 2
        for unknowns, gains in (
            (impulses[1:], 1.0),
            (impulses[:-1], -1.0),
            (shares[1:], -halves),
            (shares[:-1], -halves),
        ):
            build.add(defects, unknowns, gains / duration_s)
        excesses, own, rows = build.unknowns(np.ones(len(limits)), lower=0.0), [shares], []
        build.add(COST, excesses, count)
        for limit, excess in zip(limits, excesses, strict=True):
            lower, upper = (
                float(side) / limit.size for side in limit.bounds_at(self.model.scenario.allowed_share(limit.key))
            )
            shape, give = (count, limit.values.numel()), excess
            if limit.summed:
                own.append(give := build.unknowns(np.ones(shape)))
                total = build.rows(np.full((count, 1), -np.inf), upper)
                build.add(total, give, 1.0)
                build.add(total, excess, -1.0)
                lower = upper = 0.0
            for sign, edge in ((1, upper), (-1, lower)):
                if math.isfinite(edge):
                    rows.append((sign * limit.values / limit.size, build.rows(np.full(shape, -np.inf), sign * edge)))
                    build.add(rows[-1][1], give, -1.0)
        self._apply(build, np.c_[shares, impulses], rows)
        fresh = list(np.hstack(own))
        fresh[1] = np.r_[fresh[0], excesses, fresh[1]]
        program = build.program(list(zip(fresh[1:], impulses[1:], defects, strict=True)))
        found = SOLVER.run(program, build.guess / build.sizes, None, False, PATIENCE_S)
        if found.failure:
            raise AttitudePsError(
                f"The best way to share the torque among the wheels was not found: {found.failure}. Check a shorter "
                'profile, or set profile.sharing = "pseudoinverse".'
            )
        return found.z[shares]

    def _apply(self, build: Builder, unknowns: Array, rows: list[tuple[ca.SX, Array]]) -> None:
        """Add the limits' values to their rows, and the cost of the null torques."""
        model, needs, (count, width) = self.model, self.needs, self.shape
        (time, plain, given), columns = model.inputs, len(model.vehicle.columns)
        shares, impulses, acceleration = ca.SX.sym("shares", width), ca.SX.sym("impulses", width), ca.SX.sym("a", 3)
        state = plain + ca.DM(needs.per_null_impulse.T) @ impulses
        commands = ca.vertcat(needs.function(time, state, given, acceleration, shares), given[columns:, 0])
        values = model.function(ca.vertcat(*(values for values, _ in rows)))(time, state, commands)
        inputs = ca.vertcat(shares, impulses, time, plain, given, acceleration)
        function = shared_derivatives(inputs, ca.vertcat(values, RESTRAINT * ca.sumsqr(shares)))
        known = model.with_signals(self.times_s, np.zeros((count, columns)))
        offsets = np.c_[0 * unknowns, self.times_s, self.plain, known, self.accelerations]
        padded = np.pad(unknowns, ((0, 0), (0, offsets.shape[1] - 2 * width)))
        gains = 1.0 * (np.arange(offsets.shape[1]) < 2 * width)
        build.apply(function, (padded, gains, offsets), np.c_[*(own for _, own in rows), np.full(count, COST)], 1.0)
