"""How the solver's controls become commands that a table holds exactly."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Literal

import casadi as ca
import numpy as np

from attitude_ps import ps
from attitude_ps.arrays import Array, Expression
from attitude_ps.ps.solution.interpolant import Side
from attitude_ps.rotations import quaternion_rate, unflipped
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.spacecraft.part import Commands

Hold = Literal["constant", "linear"]


class Controls:
    """A command is a control, constant or linear on each segment and free to jump at the knots.

    Where slopes or the jerk are limited, the commands are states, and their slopes are the controls. A commanded
    attitude is a state that turns at a steady rate on each segment, along the table's arcs.
    """

    def __init__(self, scenario: Scenario, phase: ps.Phase, effort: float, headroom: float) -> None:
        """`effort` is the likely share of their bounds that the commands use. `headroom` widens the bounds."""
        self.scenario, self.vehicle, self.phase = scenario, scenario.vehicle, phase
        stepping = (
            not all(len(part.response().a) for part in self.vehicle.actuators)
            if self.vehicle.hub.limits_jerk
            else False
        )
        self.effort, self.headroom, self.ramped = effort, headroom, bool(self.vehicle.sloped_groups) or stepping
        self.jumps = not (self.ramped or self.vehicle.commands_attitude)
        self.symbols: list[Expression] = []
        self.names: list[str] = []
        self.sizes: list[float] = []
        self.bounds: list[float] = []
        self.floors: list[float] = []
        self.slopes: dict[Expression, Expression] = {}  # of the commands that are states
        self.priced: dict[str, list[Expression]] = {}  # the variables whose bounds each key of the scenario sets
        self.commands = ca.SX(0, 1)

    def declare(self, problem: ps.Problem, rate_size_rad_s: float, ramp_s: float) -> None:
        """`ramp_s` is about how long a command takes to rise, where no limit of its own says."""
        commands = self._attitude(problem, rate_size_rad_s) if self.vehicle.commands_attitude else []
        for group, _ in self.vehicle.bounded_groups:
            self.bounds += list(group.sizes * self.scenario.allowed_share(group.key) * self.headroom)
            self.floors += list(group.lowest * self.scenario.allowed_share(group.key) * self.headroom)
            commands += [self._command(group, k, ramp_s) if size else 0.0 for k, size in enumerate(group.sizes)]
        self.commands = ca.vertcat(*commands)

    def _control(self, name: str, bounds: tuple[float, float], hold: Hold, size: float) -> Expression:
        self.symbols.append(self.phase.control(name, lower=bounds[0], upper=bounds[1], hold=hold, scale=size))
        self.names.append(name)
        self.sizes.append(size)
        return self.symbols[-1]

    def _command(self, group: Commands, k: int, ramp_s: float) -> Expression:
        name, size, place = group.channels[k].name, self.effort * group.sizes[k], k - len(group.channels)
        lower, upper = self.floors[place], self.bounds[place]
        if not self.ramped:
            command = self._control(name, (lower, upper), "linear", size)
        else:
            rest, most = None if group.max_slopes is None else 0.0, group.steepest[k]
            command = self.phase.state(name, initial=rest, final=rest, lower=lower, upper=upper, scale=size)
            most *= self.scenario.allowed_share(group.slope_key or group.key)
            bounds, size = (-most * self.headroom, most * self.headroom), most if math.isfinite(most) else size / ramp_s
            self.slopes[command] = slope = self._control(f"slope of {name}", bounds, "constant", size)
            self.phase.dynamics({command: slope})
            if group.slope_key:
                self.priced.setdefault(group.slope_key, []).append(slope)
        self.priced.setdefault(group.key, []).append(command)
        return command

    def _attitude(self, problem: ps.Problem, rate_size_rad_s: float) -> list[Expression]:
        parts = [self.phase.state(name, scale=1.0) for name in self.vehicle.columns[:4]]
        rate = ca.vertcat(
            *(self._control(f"commanded rate {a}", (-math.inf, math.inf), "constant", rate_size_rad_s) for a in "xyz")
        )
        self.phase.dynamics(dict(zip(parts, quaternion_rate(ca.vertcat(*parts), rate).elements(), strict=True)))
        problem.constraint(self.phase.initial(ca.sumsqr(ca.vertcat(*parts))), equals=1.0, scale=1.0)
        self.bounds += [math.inf] * 4
        self.floors += [-math.inf] * 4
        return parts

    @cached_property
    def shares(self) -> Expression:
        """The controls over their sizes."""
        return ca.vertcat(*self.symbols) / ca.DM(self.sizes)

    def guess(self, commands: Array) -> dict[str, Array]:
        if self.vehicle.commands_attitude:
            commands = np.c_[unflipped(commands[:, :4]), commands[:, 4:]]
        return dict(zip(self.vehicle.columns, commands.T, strict=True))

    def sent(self, solution: ps.Solution, times_s: Array, side: Side = "right") -> Array:
        """The commands at these times."""
        values, live = np.zeros((len(times_s), len(self.bounds))), np.flatnonzero(self.bounds)
        values[:, live] = solution._variables([self.vehicle.columns[k] for k in live], times_s, side)
        return values

    def rows(self, solution: ps.Solution, period_s: float | None) -> tuple[Array, Array]:
        """The times and values of the table."""
        knots = solution.knots()
        if period_s:
            times = period_s * np.arange(round(knots[-1] / period_s) + 1)
            values = np.r_[self.sent(solution, times[:-1] + period_s / 2), np.zeros((1, len(self.bounds)))]
        elif self.jumps:
            times = np.repeat(knots, 2)[1:-1]
            sides = self.sent(solution, knots[:-1]), self.sent(solution, knots[1:], "left")
            values = np.stack(sides, axis=1).reshape(len(times), -1)
        else:
            times, values = knots, self.sent(solution, knots)
            for _, span in self.vehicle.sloped_groups:
                values[[0, -1], span] = 0.0
        if self.vehicle.commands_attitude:
            attitudes = self.sent(solution, times, "left")[:, :4]
            values[:, :4] = attitudes / np.linalg.norm(attitudes, axis=1, keepdims=True)
        return times, np.clip(values, self.floors, self.bounds)
