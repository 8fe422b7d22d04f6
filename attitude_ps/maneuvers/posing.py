"""A scenario as the paper's Problem P."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import casadi as ca
import numpy as np

from attitude_ps import ps, rotations
from attitude_ps.arrays import Array, Expression
from attitude_ps.maneuvers.controls import Controls
from attitude_ps.maneuvers.guesses import Route, Timing, axis_of, short_turn, sketch, timing
from attitude_ps.maneuvers.input_shaper import shaper_for
from attitude_ps.maneuvers.recovery import recovering
from attitude_ps.maneuvers.swivels import Swivels
from attitude_ps.maneuvers.vibration import Vibration
from attitude_ps.ps.statement.functions import Functions
from attitude_ps.scenario.arrival import end_conditions
from attitude_ps.scenario.conservation import held_nms, unloading_s
from attitude_ps.scenario.consistency import limits_reached_at_the_ends
from attitude_ps.scenario.model import Model
from attitude_ps.scenario.scenario import Scenario
from attitude_ps.spacecraft.actuator import Sketch
from attitude_ps.spacecraft.limits import EndCondition, Forecast, Limit
from attitude_ps.spacecraft.part import Motion
from attitude_ps.spacecraft.vehicle import Equations

# The cost is near 1. Ipopt sees it a hundred times larger, or its barrier would drown the guess.
COST_SCALE = 0.01
# Small costs that settle what the objective leaves open: chatter on limit arcs, and null motion.
EFFORT_WEIGHT = 1e-4
NULL_WEIGHT = 1e-4
JUMP_WEIGHT = 1.0
STRETCH = (0.0, 2.0)  # of a segment in one solve, so that none grows too long for its polynomials
# The share of its rate by which an eigenaxis slew may stray from its axis. Steps in the commands need more room.
CORRIDOR = 3e-4
WIDE_CORRIDOR = 1e-2
SPARE_TURN_RAD = 15.0
HASTE = 3.0  # how much more a second counts while the start is still beyond a limit
MODE_DEGREE = 3.5  # a mode needs this degree, and one more for each radian of it in a segment
MODE_STEP_RAD = 3.0
ELASTIC_HEADROOM = 1e4
LEEWAY = 0.3  # of the tolerance, on a limit that an end lies on

Changes = dict[object, object]  # of controls and paths


@dataclass(frozen=True)
class Variant:
    """Departures from the plain problem."""

    along_rad: Array | None = None  # a turn whose eigenaxis `in_corridor` can keep it to
    corridor: float = math.inf
    elastic: bool = False  # lets every limit give way, as little as possible
    simplified: bool = False  # leaves out the states that merely lag the commands
    conserving: bool = False  # poses an actuator that swivels as `Swivels` does


def posed(limit: Limit, scenario: Scenario) -> Limit:
    """With values that a solver can bound."""
    if limit.surrogate is None:
        return limit
    taken = rotations.unit(scenario.spacecraft.inertia @ axis_of(scenario, short_turn(scenario)))
    forecast = Forecast(
        scenario.allowed_share(limit.key), scenario.outlook.horizon_s, vars(scenario.start), held_nms(scenario), taken
    )
    return replace(limit, values=limit.surrogate(forecast))


class Slew:
    """The problem, with the handles that the planner needs to steer and read its solutions."""

    def __init__(self, scenario: Scenario, variant: Variant) -> None:
        self.scenario, self.variant, whole = scenario, variant, scenario.vehicle
        seconds = timing(scenario, whole, Route.direct(short_turn(scenario))).duration_s if whole.modes else 0.0
        self.shaper = shaper_for(whole, seconds, scenario.maneuver.command_period_s)
        rigid = whole.rigid() if self.shaper else whole
        self.vehicle = (rigid.simplified() if variant.simplified else rigid).smoothed()
        self.duration_s = scenario.maneuver.duration_s  # less any shaper's length
        if self.duration_s and self.shaper:
            self.duration_s = max(self.duration_s - self.shaper.length_s, 1e-3 * self.duration_s)
        kept = scenario.kept_by(self.vehicle)
        self.first, self.last = scenario.start_states[kept], scenario.end_states[kept]
        self.swivels = Swivels(self.vehicle) if variant.conserving and whole.lead.swivels else None
        shifting_s = 1.3 * self.vehicle.lead.shifting_s(self.first, self.last)
        self.unloading_s = 0.0 if scenario.maneuver.duration_s else max(unloading_s(scenario), shifting_s)
        self.route = Route.direct(short_turn(scenario) if variant.along_rad is None else variant.along_rad)
        self.pace = self.timing(self.route)
        self.problem = ps.Problem()
        self.phase = self.problem.phase(0.0, self.duration_s or (1e-3 * self.pace.duration_s, math.inf))
        self.gains: dict[str, Expression] = {}  # constants near 1 that tighten each limit, by its name
        self.stretches: dict[str, Expression] = {}  # unknown shares of a limit in use, by its key
        self.bounded: list[tuple[Limit, ps.Constraint]] = []
        self.leeways: dict[str, float] = {}  # by name, the share by which the start makes a limit give way
        self.recovery_s: Expression = None  # by when the start is back within every limit
        self._corridor = ""  # the name of its path constraint
        self._declare()
        self.vibration = Vibration(self.problem, self.phase, self.equations, self.pace.duration_s)
        limits = self.equations.limits() + (self.equations.command_limits() if variant.elastic else [])
        limits += self._jerk_limits()
        limits += [cone.limit(kind, number, self.motion, scenario.sky) for kind, number, cone in scenario.cones]
        self.limits, self.touched = [posed(limit, scenario) for limit in limits], limits_reached_at_the_ends(scenario)
        for limit in self.limits:
            self._bound(limit)
        if variant.along_rad is not None:
            self._pose_corridor(axis_of(scenario, variant.along_rad))
        self._aim()
        self.least_duration = self.problem.parameter(
            "least duration", value=scenario.earliest_s, scale=self.pace.duration_s
        )
        if not scenario.maneuver.duration_s:
            self.problem.constraint(self.phase.duration - self.least_duration, lower=0.0, scale=self.pace.duration_s)
        self._set_cost()
        if self._corridor:
            self.problem = self.problem._with(self._walls(variant.corridor))

    @cached_property
    def in_steps(self) -> Slew:
        """The same problem, with each command constant on each segment."""
        steps: Changes = {one: replace(one, hold="constant") for one in self.phase._controls if one.hold}
        return self._twin(steps | (self._walls(WIDE_CORRIDOR) if self.keeps_to_axis else {}))

    @property
    def keeps_to_axis(self) -> bool:
        return self.variant.corridor < math.inf

    def in_corridor(self, width: float) -> Slew:
        """The same problem, with a rate that strays from the eigenaxis by no more than this share."""
        twin = self._twin(self._walls(width))
        twin.variant = replace(self.variant, corridor=width)
        return twin

    def _twin(self, changes: Changes) -> Slew:
        Functions.of(self.problem)  # so that the two share them
        twin = copy.copy(self)
        twin.problem = self.problem._with(changes)
        vars(twin).pop("in_steps", None)
        return twin

    def _walls(self, width: float) -> Changes:
        (path,) = (one for one in self.problem._phases[0]._paths if one.name == self._corridor)
        return {path: replace(path, lower=np.full(2, -width), upper=np.full(2, width), scale=30 * min(width, 1.0))}

    def timing(self, route: Route) -> Timing:
        pace = timing(self.scenario, self.vehicle, route)
        if self.unloading_s <= pace.duration_s:
            return pace
        # The body has time to spare, and may use it to turn its actuators to where they work best.
        angle_rad = max(pace.angle_rad, min(pace.rate_rad_s * self.unloading_s / 2, SPARE_TURN_RAD))
        return replace(pace, duration_s=self.unloading_s, ramp_share=0.5, angle_rad=angle_rad)

    def sketched(
        self, route: Route, pace: Timing, rng: np.random.Generator | None = None
    ) -> tuple[Sketch, Array, Array]:
        """A path along the route, with states and commands that roughly fly it."""
        path = sketch(self.scenario, route, pace)
        return path, *self.vehicle.follow(path, self.first, self.last, rng)

    def _declare(self) -> None:
        scenario, phase, pace, vehicle = self.scenario, self.phase, self.pace, self.vehicle
        # The attitude is relative to the start, so that a turn of arcseconds can be scaled like any other.
        self.turn_size = min(pace.angle_rad, 1.0)
        self.turn = [phase.state(f"turn_{axis}", initial=0.0, scale=self.turn_size) for axis in "xyz"]
        self.turn.append(phase.state("turn_w", initial=1.0, scale=1.0))
        self.rate = [
            phase.state(f"drift_{axis}", scale=pace.rate_rad_s)
            if self.swivels
            else phase.state(f"rate_{axis}", initial=first, scale=pace.rate_rad_s)
            for axis, first in zip("xyz", scenario.start.rate_rad_s, strict=True)
        ]
        self.states = [
            phase.state(channel.name, initial=None if math.isnan(first) else first, scale=channel.size)
            for channel, first in zip(vehicle.channels, self.first, strict=True)
        ]
        self.names = [state.name for state in phase._states]  # of those three lists
        self.controls = Controls(scenario, phase, self._effort(), ELASTIC_HEADROOM if self.variant.elastic else 1.0)
        self.controls.declare(self.problem, pace.rate_rad_s, min(3 * pace.lag_s or math.inf, pace.duration_s / 10))
        turn, rate, states = (ca.vertcat(ca.SX(0, 1), *group) for group in (self.turn, self.rate, self.states))
        if self.swivels:
            rate = self.swivels.declare(self.problem, phase, rate, states, scenario, pace.rate_rad_s)
        attitude = rotations.product(scenario.start.attitude().as_quat(), turn)
        signals = {
            n: vehicle.sky.surrogate(n, scenario.outlook.horizon_s, phase.time) for n in vehicle.signals if vehicle.sky
        }
        self.motion = Motion(phase.time, attitude, rate, states, self.controls.commands, signals=signals)
        self.equations = Equations(vehicle, self.motion)
        rates = ca.vertcat(rotations.quaternion_rate(turn, rate), self._own_rates())
        self.rates = dict(zip(self.turn + self.rate + self.states, rates.elements(), strict=True))
        phase.dynamics(self.rates)

    def _effort(self) -> float:
        """The likely share of their bounds that the commands use."""
        vehicle, sizes = self.vehicle, self.vehicle.command_sizes
        if vehicle.commands_attitude or self.scenario.maneuver.objective == "propellant":
            return 1.0
        if self.scenario.maneuver.duration_s and vehicle.turns_about_any_axis:
            return float(
                np.clip(np.max(np.abs(self.sketched(self.route, self.pace)[2]) / np.where(sizes, sizes, 1)), 1e-6, 1)
            )
        taken = rotations.unit(vehicle.hub.inertia @ axis_of(self.scenario, self.route.turn_rad))
        return vehicle.reach(taken).torque_nm / max(reach.torque_nm for reach in vehicle.reaches(taken))

    def slope_of(self, expression: Expression) -> Expression:
        """The time derivative of a function of the states."""
        rates = self.rates | self.controls.slopes | {self.phase.time: 1.0}
        return ca.jtimes(expression, ca.vertcat(*rates), ca.vertcat(*rates.values()))

    def _jerk_limits(self) -> list[Limit]:
        """Also makes the acceleration zero at both ends, where the commands are free to see to that."""
        hub, acceleration = self.vehicle.hub, self.equations.motion.acceleration_rad_s2
        if not hub.limits_jerk:
            return []
        if self.controls.ramped and len(self.vehicle.sloped_groups) < len(self.vehicle.groups):
            size, driven = self.pace.rate_rad_s / self.pace.duration_s, self.vehicle.torque_axes @ hub.inertia
            still = ca.DM(rotations.unit(driven)) @ acceleration
            self.problem.constraint(self.phase.initial(still), equals=0.0, scale=size)
            self.problem.constraint(self.phase.final(still), equals=0.0, scale=size)
        return hub.limits_on("jerk", self.slope_of(acceleration))

    def _own_rates(self) -> Expression:
        rates = self.equations.own_rates
        return ca.vertcat(self.swivels.drift_rates(self.motion), rates[3:]) if self.swivels else rates

    def _magnitudes(self, values: Expression, name: str) -> Expression:
        """Controls that are no less than the magnitudes of these values, which would not be smooth themselves."""
        covers = ca.vertcat(*(self.phase.control(f"{name} {i + 1}", scale=1.0) for i in range(values.numel())))
        self.phase.path(ca.vertcat(covers - values, covers + values), lower=0.0, scale=1.0, between_nodes=True)
        return covers

    def _bound(self, limit: Limit) -> None:
        # An end may lie right on a limit, and the solver needs room there. This is within the tolerance.
        tolerance, allowed = self.scenario.tolerances.limit_percent / 100, self.scenario.allowed_share(limit.key)
        lower, upper = limit.bounds_at(allowed * (1 + LEEWAY * tolerance * (limit.name in self.touched)))
        value, path = limit.values, partial(self.phase.path, name=limit.name, scale=limit.size, between_nodes=True)
        # A start in mid-slew may be over it by more. That room fades, or each re-plan would creep further.
        excess = self.touched.get(limit.name, 0.0)
        if excess > tolerance:
            value = self._recovering(limit, lower, upper)
        elif (leeway := excess + 0.15 * (tolerance - excess)) > LEEWAY * tolerance:
            self.leeways[limit.name], fading = leeway, 1 / (1 + (50 * self.phase.time / self.pace.duration_s) ** 4)
            value = value / (1 + fading * (limit.loosened(allowed, 1 + leeway - LEEWAY * tolerance) - 1))
        if limit.summed:
            value, lower = ca.sum1(self._magnitudes(value, limit.name)), -math.inf
        peak = self.scenario.maneuver.objective == "peak_momentum" and limit.key == self.vehicle.lead.peak_key
        if self.variant.elastic or peak:
            if limit.key not in self.stretches:
                least = self.scenario.allowed_share(limit.key) if self.variant.elastic else 1e-4
                self.stretches[limit.key] = self.problem.parameter(limit.key, lower=least, guess=1.5, scale=1.0)
            low, high = limit.bounds_at(self.stretches[limit.key])
            edges = [low - value] * math.isfinite(lower) + [value - high] * math.isfinite(upper)
            path(ca.vertcat(*edges), upper=0.0)
            return
        gain = self.problem.parameter(f"gain of limit {len(self.gains) + 1}", value=1.0, scale=1.0)
        self.gains[limit.name] = gain
        self.bounded.append((limit, path(value * gain, lower=lower, upper=upper)))

    def _recovering(self, limit: Limit, lower: float, upper: float) -> Expression:
        seconds, start = self.pace.duration_s, self.scenario.start
        if self.recovery_s is None:
            self.recovery_s = self.problem.parameter("recovery", lower=1e-3 * seconds, guess=seconds / 2, scale=seconds)
        own = np.nan_to_num(self.first)
        rate = self.swivels.drifts(start.rate_rad_s[None], own[None])[0] if self.swivels else start.rate_rad_s
        first = ca.DM(np.r_[0.0, 0.0, 0.0, 1.0, rate, own, 0.0])
        symbols = ca.vertcat(*self.turn, *self.rate, *self.states, self.phase.time)
        values = ca.evalf(ca.substitute(limit.values, symbols, ca.SX(first))).full().ravel()
        excess = values - np.clip(values, lower, upper)
        return recovering(self.phase, limit.values, self.slope_of(limit.values), excess, self.recovery_s, seconds)

    def _pose_corridor(self, axis: Array) -> None:
        """Its width is given by `_walls`."""
        stray = ca.DM(rotations.across(axis)) @ self.equations.mean_motion.rate_rad_s / self.pace.rate_rad_s
        self._corridor = self.phase.path(stray, upper=1.0, name="eigenaxis corridor", between_nodes=True).name

    def residuals_of(self, equations: Equations) -> Expression:
        """The end conditions, in the units of the aims."""
        return self._scaled(self._aimed_conditions(equations))

    def _aimed_conditions(self, equations: Equations) -> list[EndCondition]:
        return [c for c in end_conditions(self.scenario, equations) if c.residual is not None]

    def _scaled(self, conditions: list[EndCondition]) -> Expression:
        sizes = {"arrival": self.turn_size, "end rate": self.pace.rate_rad_s}
        return ca.vertcat(*(c.residual / sizes.get(c.name, c.size) for c in conditions))

    def _aim(self) -> None:
        """Each end condition has a constant offset, with which a flown miss is aimed off."""
        conditions = self._aimed_conditions(self.equations)
        self.residuals = self._scaled(conditions)
        self.aims = [
            self.problem.parameter(f"aim {i + 1}", value=0.0, scale=1.0) for i in range(self.residuals.numel())
        ]
        # No held command can steer a filter exactly to rest if it all but settles within a period.
        rooms = [LEEWAY * c.tolerance * (self.settles and c.key == "wheels.filter") for c in conditions]
        self.end_room = room = np.repeat(rooms, [c.residual.numel() for c in conditions])
        off = self.phase.final(self.residuals) - ca.vertcat(*self.aims)
        self.problem.constraint(off, lower=-room, upper=room, scale=1.0)

    @property
    def settles(self) -> bool:
        """Whether each command is held for longer than the actuator lags it."""
        period_s = self.scenario.maneuver.command_period_s or 0.0
        return 0 < self.vehicle.lead.response().lag_s < period_s

    def _set_cost(self) -> None:
        """`objective` is what the user asked for, in its own unit, and `objective_size` its likely value."""
        scenario, phase, seconds = self.scenario, self.phase, self.pace.duration_s
        inertia = np.linalg.norm(scenario.spacecraft.inertia, 2)
        lead, view = self.equations.actuators[0]
        null = lead.null_motion(view, self.first) / (inertia * self.pace.rate_rad_s)
        shares = self.controls.shares
        extras = EFFORT_WEIGHT * ca.sumsqr(shares) / shares.numel()
        if scenario.maneuver.null_motion == "least":
            extras += NULL_WEIGHT * ca.sumsqr(null)
        if self.variant.elastic:
            self.objective, self.objective_size = sum(self.stretches.values()) + 1e-3 * phase.duration / seconds, 1.0
        elif scenario.maneuver.objective == "peak_momentum":
            self.objective, self.objective_size = self.stretches[str(self.vehicle.lead.peak_key)], 1.0
        elif scenario.maneuver.objective == "energy":
            self.objective, self.objective_size = self._energy()
        elif scenario.maneuver.objective == "propellant":
            self.objective, self.objective_size = self._propellant()
        else:
            self.objective, self.objective_size = phase.duration, seconds
        cost = self.objective / self.objective_size + phase.integral(extras) / seconds
        self.problem.minimize(
            cost if self.recovery_s is None else cost + HASTE * self.recovery_s / seconds, scale=COST_SCALE
        )

    def _propellant(self) -> tuple[Expression, float]:
        """Its size is what the jets would burn to start and stop the turn."""
        flow, commands = self.equations.propellant_kg_s(), self.motion.commands
        flows = ca.evalf(ca.jacobian(flow, commands[-len(self.scenario.jet) :])).full()
        taken = self.vehicle.hub.inertia @ axis_of(self.scenario, self.route.turn_rad)
        torque_nm = self.vehicle.reaches(rotations.unit(taken))[-1].torque_nm
        return self.phase.integral(flow), float(flows.mean() * np.linalg.norm(taken) * self.pace.rate_rad_s / torque_nm)

    def _energy(self) -> tuple[Expression, float]:
        scenario, seconds = self.scenario, self.pace.duration_s
        if scenario.maneuver.energy_measure == "effort":
            size = seconds * (np.max(self.vehicle.command_sizes) * self.controls.effort) ** 2
            return self.phase.integral(ca.sumsqr(self.motion.commands)), size
        model, direct = Model(scenario, self.vehicle), Route.direct(short_turn(scenario))
        path, states, commands = self.sketched(direct, self.timing(direct))
        states = np.c_[path.attitudes.as_quat(), path.rates_rad_s, states]
        watts = max(np.abs(model.evaluate(model.equations.power_w(), path.times_s, states, commands)).max(), 1e-12)
        covers = self._magnitudes(self.equations.power_w() / watts, "power share")
        return self.phase.integral(watts * ca.sum1(covers)), watts * seconds

    @property
    def _fastest_mode_rad_s(self) -> float:
        return max((mode.detuned(1.0).free_rad_s for mode, _ in self.vehicle.modes), default=0.0)

    def resolving_modes(self, knots_s: Array) -> Array:
        """These knots, with more wherever a segment is longer than a mode allows."""
        counts = np.ceil(np.diff(knots_s) * self._fastest_mode_rad_s / MODE_STEP_RAD + 1e-9).astype(int)
        return np.unique(np.concatenate([*map(np.linspace, knots_s, knots_s[1:], counts + 1)]))

    def mesh(self, knots: Array, degrees: int | Array, free: bool, strictness: float = 1.0) -> ps.Mesh:
        """A mesh on which the lagging states, which the simplified actuator lacks, cannot outrun their polynomials."""
        slow = {channel.name for channel in self.vehicle.simplified().channels}
        fast = {c.name: c.size for c in self.vehicle.channels if c.name not in slow} | self.vibration.copies
        weights = {name: strictness * JUMP_WEIGHT / (size * self.controls.effort) ** 2 for name, size in fast.items()}
        if self.vehicle.modes:
            needed = np.ceil(MODE_DEGREE + self._fastest_mode_rad_s * np.diff(knots)).clip(1, 20).astype(int)
            degrees = np.maximum(degrees, needed)
        return ps.Mesh(knots, degrees, free=free, stretch=STRETCH).pricing_jumps(weights)

    def guess(self, path: Sketch, states: Array, commands: Array) -> ps.Guess:
        first = self.scenario.start.attitude().as_quat()
        turns = rotations.unflipped(rotations.between(first, path.attitudes.as_quat()))
        body = np.c_[turns * np.sign(turns[0, 3]), path.rates_rad_s, states]
        values = dict(zip(self.names, body.T, strict=True))
        values |= self.swivels.guess(path.rates_rad_s, states) if self.swivels else {}
        return ps.Guess(path.times_s, values | self.controls.guess(commands))
