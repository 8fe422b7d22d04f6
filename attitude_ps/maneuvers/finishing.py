"""From a converged solution to a command table that the checker passes."""

from __future__ import annotations

import math

import numpy as np

from attitude_ps import ps
from attitude_ps.arrays import Array, Expression
from attitude_ps.checkout.commands import CommandTable
from attitude_ps.checkout.jerk import jerk_shares, jerks_flown
from attitude_ps.checkout.verdict import Checker, Checkout, EndError
from attitude_ps.errors import PlanningError
from attitude_ps.maneuvers import feedforward, shooting
from attitude_ps.maneuvers.budget import Accuracy, Budget, log
from attitude_ps.maneuvers.drafts import nutation_rad_s
from attitude_ps.maneuvers.firing import Pulses, firing_patterns
from attitude_ps.maneuvers.held_guess import held_guess
from attitude_ps.maneuvers.refinement import control_ends, used_knots
from attitude_ps.maneuvers.search import Candidate
from attitude_ps.scenario.settings import MAX_COMMAND_ROWS

DEGREE = 4
MAX_DEGREE = 14
MAX_FLIGHTS = 14
HELD_SEGMENTS = 100  # up to this many periods, each is a segment of its own
COMFORT = 0.5  # of each tolerance is used, so that another integrator also finds the plan within it
HELD_STRICTNESS = 3.0
HELD_RIPPLE = 2e-3  # of the rate
HELD_NUTATION_RAD = 1.0  # in one segment
MAX_HELD_SEGMENTS = 800
LARGE_MISS = 1e-4  # of an end condition's size; a smaller one is aimed off
PEAK_EXCESS = 1e-3
SMALL_EXCESS = 2e-4  # cheaper to back off from than to resolve with more nodes


def comfortable(end: EndError) -> bool:
    """A vibration is planned to use its bound, and every other end condition to be met exactly."""
    return end.error <= (0.98 if end._of_a_mode else COMFORT) * end.tolerance


class Finisher:
    """Solves on more nodes, flies the table, and corrects what the flight shows until it passes.

    A limit that is exceeded between nodes gets more nodes there, or is backed off from. A miss is aimed off.
    """

    def __init__(self, candidate: Candidate, budget: Budget) -> None:
        self.candidate, self.budget, self.slew = candidate, budget, candidate.slew
        self.scenario = self.slew.scenario
        self.period_s = self.scenario.maneuver.command_period_s
        self.values: dict[Expression, float] = {}
        self.knots = used_knots(candidate)
        self.degrees = self._first_degrees()
        self.last_miss, self.small_excess = math.inf, SMALL_EXCESS
        # Moving the knots once more gains about 0.003%, which a baseline can do without.
        self.free = budget.compiled and not (self.period_s or candidate.long) and not self.slew.keeps_to_axis
        self.strictness = 1.0
        self.pulses: Pulses | None = None
        self.fed_forward = False

    def run(self) -> Checkout | None:
        solution = self._hold() if self.period_s else self._solve(self.candidate.solution)
        if solution is None or not self.slew.vehicle.min_pulses_s.any():
            return self._corrected(solution)
        for pulses in firing_patterns(self.slew, solution, self.period_s):
            self.pulses, self.knots, self.free = pulses, pulses.knots_s, not self.period_s
            self.degrees = self._first_degrees()
            if passed := self._corrected(self._solve(solution)):
                return passed
        self.budget.obstacle = f"no firing in whole pulses of min_pulse_s was found ({self.budget.obstacle})"
        return None

    def _corrected(self, solution: ps.Solution | None) -> Checkout | None:
        passed = None
        for _ in range(MAX_FLIGHTS):
            if solution is None:
                break
            checkout = self._fly(solution)
            if not checkout.verified and shooting.is_still(checkout):
                checkout = shooting.with_a_wobble(checkout, self.budget)
            log.debug("  flown: %s", "; ".join(checkout.failures) or "verified")
            if checkout.verified and (not self.slew.shaper or all(map(comfortable, checkout.ends))):
                passed = checkout
            if not self._correct(solution, checkout):
                break
            solution = self._solve(solution)
            if solution and self.period_s and not self._on_periods(solution):
                solution = self._hold(solution)
        if not passed and solution and checkout.failures:
            self.budget.obstacle = "when the commands were flown, " + "; ".join(checkout.failures)
        return passed

    def _first_degrees(self) -> Array:
        forced, lag_s = self.scenario.solver.degree, self.slew.pace.lag_s
        degrees = np.full(len(self.knots) - 1, forced or DEGREE)
        if self.period_s and lag_s and not forced:
            single = np.diff(self.knots) < 1.5 * self.period_s  # it must follow a whole step's transient
            degrees[single] += min(int(self.period_s / lag_s), MAX_DEGREE - DEGREE - 2)
        return degrees

    def _solve(self, guess: ps.Guess | ps.Solution, warm: bool = True) -> ps.Solution | None:
        tries: list[tuple[Accuracy, bool]] = [("final", self.free), ("patient", self.free), ("patient", False)]
        for accuracy, free in dict.fromkeys(tries if warm else tries[1:]):
            self.free = free
            mesh = self.slew.mesh(self.knots, self.degrees, self.free, self.strictness)
            mesh = self.pulses.pinning(mesh, self.knots) if self.pulses else mesh
            if solution := self.budget.solve(self.slew, guess, mesh, accuracy, self.values):
                break
        if solution and self.free:
            self.knots = solution.knots()
        return solution

    def _hold(self, too_long: ps.Solution | None = None) -> ps.Solution | None:
        """Solve with constant commands between knots that lie on the periods, in as few periods as will do."""
        assert self.period_s is not None
        if too_long is None:
            self.slew = self.slew.in_steps
            # Held commands cannot avoid steps, so jumps are priced only by the harm that they do to the rate.
            pace = self.slew.pace
            self.strictness = min(1.0, HELD_STRICTNESS * (pace.lag_s / (pace.ramp_share * pace.duration_s)) ** 2)
            if swivels := self.slew.swivels:
                self.values[swivels.room] = swivels.room_for(self.period_s)
        needed_s = self.candidate.duration_s if too_long is None else too_long.knots()[-1]
        for attempt in range(1 if self.scenario.maneuver.duration_s else 10):
            periods = math.ceil(needed_s / self.period_s - 1e-6)
            if periods > MAX_COMMAND_ROWS:
                raise PlanningError(f"The table would have over {MAX_COMMAND_ROWS} rows. Lengthen command_period_s.")
            idle = int(self.slew.settles and periods > 1)  # the filter needs the last period to itself
            self.knots = np.union1d(held_knots(self.candidate, periods - idle), periods) * self.period_s
            self.values[self.slew.least_duration] = self.knots[-1]
            self.degrees = self._first_degrees()
            guess = held_guess(self.candidate, self.slew, self.knots)
            solution = self._solve(guess, warm=False)  # the mesh is too unlike the last
            if solution and self._on_periods(solution):
                return solution
            more = (periods + math.ceil(periods * 0.002 * 2**attempt)) * self.period_s
            needed_s = min(solution.knots()[-1], more + periods // 20 * self.period_s) if solution else more
            self.budget.obstacle = "no table was found that holds each command for maneuver.command_period_s"
        return None

    def _on_periods(self, solution: ps.Solution) -> bool:
        return bool(solution.knots()[-1] < self.knots[-1] * (1 + 1e-7))

    def _fly(self, solution: ps.Solution) -> Checkout:
        scenario = self.scenario
        if np.isnan(self.slew.first).any():
            chosen = [solution.value(self.slew.phase.initial(state)) for state in self.slew.states]
            scenario = scenario.starting_with(np.array(chosen))
        times, values = self.slew.controls.rows(solution, self.period_s)
        whole = self.slew.vehicle.min_pulses_s > 0
        values[:, whole] = values[:, whole].round()
        times[-1] = self.slew.duration_s or times[-1]
        table, shaper = CommandTable.of(scenario, times, values), self.slew.shaper
        table = feedforward.added(self.slew, solution, table) if self.fed_forward else table
        if shaper is None:
            return Checker(scenario)(table)
        # A wide band takes many flights, so it waits until all else has passed.
        checker = Checker(scenario)
        flight = checker.integrator.fly(shaper.applied(table, self.slew.controls.ramped))
        nominal = checker.judge(flight, across_band=False)
        return checker.judge(flight) if nominal.verified and all(map(comfortable, nominal.ends)) else nominal

    def _correct(self, solution: ps.Solution, checkout: Checkout) -> bool:
        """Change the mesh or the constants for the next solve. False if there is nothing to mend, or no means."""
        slack = COMFORT * self.scenario.tolerances.limit_percent / 100
        excess = {use.name: use.peak_share / use.allowed_share - 1 for use in checkout.limits}
        over = {name: by for name, by in excess.items() if by > max(slack, self.slew.leeways.get(name, 0.0))}
        if not over and all(map(comfortable, checkout.ends)):
            # A peak that is the objective breaks no limit by rising between the nodes, but it spoils the plan.
            peaks = {key: solution.value(share) * (1 + PEAK_EXCESS) for key, share in self.slew.stretches.items()}
            return bool(peaks) and self._add_nodes(checkout, False, peaks)
        far_over = max(over.values(), default=0) > self.small_excess
        if far_over and feedforward.applies(self.slew) and not self.fed_forward:
            self.fed_forward, self.free = True, False
            self.values |= dict.fromkeys(self.slew.aims, 0.0)
            return True
        misses = self._misses(checkout)
        # More nodes cannot mend a miss that comes from holding a ramp in steps, and then it stops shrinking.
        rough = LARGE_MISS < np.abs(misses).max() < self.last_miss / 2
        self.last_miss = np.abs(misses).max() if rough else 0.0
        if (rough or far_over) and self._add_nodes(checkout, rough):
            self.small_excess *= 2  # one that comes from a smoothed model, as of dry friction, outlasts any nodes
            self.values |= dict.fromkeys(self.slew.aims, 0.0)
            self.strictness *= 5
            return True
        self.free = self.pulses is not None and self.free
        if self.slew.vehicle.modes:
            self.values |= self.slew.vibration.corrections(solution, checkout.flight, self.values)
        for aim, miss in zip(self.slew.aims, misses, strict=True):
            self.values[aim] = self.values.get(aim, 0.0) - miss
        for limit, _ in self.slew.bounded:
            if over.get(limit.name, math.inf) < math.inf:  # an endless jerk is a miss at the end, and is aimed off
                gain, allowed = self.slew.gains[limit.name], self.scenario.allowed_share(limit.key)
                self.values[gain] = self.values.get(gain, 1.0) * limit.loosened(allowed, 1 + over[limit.name])
        return True

    def _misses(self, checkout: Checkout) -> Array:
        """The end conditions as flown, in the units of the aims."""
        model, table, last = checkout.flight.model, checkout.flight.table, checkout.flight.states[-1:]
        off = model.evaluate(self.slew.residuals_of(model.equations), table.times_s[-1:], last, table.values[-1:])[0]
        return off - np.clip(off, -self.slew.end_room, self.slew.end_room)

    def _add_nodes(self, checkout: Checkout, everywhere: bool, peaks: dict[str, float] | None = None) -> bool:
        if self.scenario.solver.degree or self.fed_forward:
            return False
        model, (times, states, commands, _) = checkout.flight.model, checkout.flight.samples()
        uses = [(limit, times, model.shares(limit, times, states, commands)) for limit in model.limits]
        if model.jerk_limits:
            instants, _, jerks = jerks_flown(checkout.flight)
            uses += [(limit, instants, shares) for limit, shares in jerk_shares(model, jerks)]
        more = np.full(len(self.degrees), int(everywhere))
        for limit, instants, shares in uses:
            allowed = (peaks or {}).get(limit.key, self.scenario.allowed_share(limit.key))
            over = instants[shares > allowed * (1 + SMALL_EXCESS / 4)]
            more[np.searchsorted(self.knots[1:-1] / self.knots[-1], over / times[-1], "right")] = 2
        before, self.degrees = self.degrees, np.minimum(self.degrees + more, MAX_DEGREE)
        return bool(np.any(self.degrees > before))


def held_knots(candidate: Candidate, periods: int) -> Array:
    """Whole numbers of periods. A switch gets periods to itself, and a sloping command several steps."""
    forced = candidate.slew.scenario.solver.segments
    if periods <= (forced or HELD_SEGMENTS):
        return np.arange(periods + 1.0)
    knots = used_knots(candidate)
    first, last = control_ends(candidate, knots)
    knots = knots * periods / knots[-1]
    if forced:
        return np.unique(np.round(knots))
    varying = np.abs(last - first).max(axis=1)
    steep = (varying > 0.2) & (np.diff(knots) < 2)  # a switch that rounding would lose
    sharp = (np.abs(first[1:] - last[:-1]).max(axis=1) > 0.2) | steep[1:]
    switches = np.r_[0.0, knots[1:-1][sharp], periods - 3.0]
    steps = np.ceil(_steps_needed(candidate, varying)).astype(int)
    even = [np.linspace(a, b, n + 1) for a, b, n in zip(knots, knots[1:], steps, strict=False)]
    around = np.floor(switches)[:, None] + np.arange(3 if candidate.slew.pace.lag_s else 2)
    return np.unique(np.r_[np.round(np.concatenate(even)), around.ravel(), periods - 1].clip(0, periods))


def _steps_needed(candidate: Candidate, varying: Array) -> Array:
    """For each segment. Steps in place of a slope ripple the rate, and set off any nutation."""
    slew, knots = candidate.slew, used_knots(candidate)
    lengths, ramp_s = np.diff(knots), slew.pace.ramp_share * slew.pace.duration_s
    smooth = np.sqrt(varying * lengths / (8 * ramp_s * HELD_RIPPLE))
    followed = lengths * nutation_rad_s(slew.scenario) / HELD_NUTATION_RAD
    extra = np.maximum(smooth, followed) * (not slew.vehicle.commands_attitude)
    return np.maximum(np.clip(varying / 0.1, 1, 4), extra * min(1.0, MAX_HELD_SEGMENTS / max(extra.sum(), 1.0)))
