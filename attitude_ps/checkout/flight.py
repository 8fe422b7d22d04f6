"""Flies a command table through the vehicle's physics.

Classical Runge–Kutta steps never straddle a row, and are halved until two flights agree. Nothing here comes from
the optimiser.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array, subdivided
from attitude_ps.checkout.commands import CommandTable
from attitude_ps.errors import AttitudePsError
from attitude_ps.ps.native.kernel import Kernel, call
from attitude_ps.scenario.model import Model

FIRST_STEPS = 500
MAX_STEPS = 4_000_000
AGREEMENT = 3e-8  # of each state's range; the finer flight is some 15 times closer to the truth
STILL_RAD = 1e-5  # a body that turns less has rates that may be rounding error alone
BLOCK = 8192  # steps in one call; Ctrl-C is seen between calls


@lru_cache(maxsize=16)
def runge_kutta(rates: ca.Function) -> Kernel:
    """One step for rates of time, state and input. Its inputs are the state and a row of `step_inputs`."""
    time, length, state = ca.SX.sym("t"), ca.SX.sym("h"), ca.SX.sym("x", rates.nnz_in(1))
    first, middle, last = (ca.SX.sym(name, rates.nnz_in(2)) for name in ("first", "middle", "last"))
    k1 = rates(time, state, first)
    k2 = rates(time + length / 2, state + length / 2 * k1, middle)
    k3 = rates(time + length / 2, state + length / 2 * k2, middle)
    k4 = rates(time + length, state + length * k3, last)
    after = state + length / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return Kernel(ca.Function("step", [state, ca.vertcat(time, length, first, middle, last)], [after]))


@lru_cache(maxsize=16)
def _linearised(rates: ca.Function) -> ca.Function:
    inputs = rates.sx_in()
    return ca.Function("slopes", inputs, [ca.densify(ca.jacobian(rates(*inputs), inputs[1]))])


def eigenvalues_per_s(model: Model, time_s: float, state: Array, command: Array) -> Array:
    given = model.with_signals(np.array([time_s]), command[None])
    slopes = call(_linearised(model.rates), np.array([time_s]), state, given)
    return np.linalg.eigvals(np.nan_to_num(slopes.reshape(len(state), -1)))


class Integrator:
    def __init__(self, model: Model) -> None:
        self.model, self.step = model, runge_kutta(model.rates)

    def __reduce__(self) -> tuple[Any, ...]:
        return Integrator, (self.model,)

    def fastest_per_s(self, table: CommandTable) -> float:
        """The speed of the fastest mode at the start."""
        return float(np.abs(eigenvalues_per_s(self.model, 0.0, self.model.start, table.values[0])).max())

    def fly(self, table: CommandTable, agreement: float = AGREEMENT, most_steps: int = MAX_STEPS) -> Flight:
        lengths, start = np.diff(table.times_s), self.model.start
        per_second = max(FIRST_STEPS / (table.duration_s or 1.0), 4 * self.fastest_per_s(table))
        counts = np.ceil(lengths * per_second)
        coarse = None
        while counts.sum() <= most_steps:
            fine = self._march(table, start, counts.astype(int))
            if coarse is not None and self._agree(coarse, fine, agreement):
                return fine
            coarse, counts = fine, 2 * counts
        raise AttitudePsError(
            f"The commands could not be flown accurately in {most_steps} steps: the motion is too fast for so long a "
            "table. Check the units of the commands and the frequency of any filter."
        )

    def _agree(self, coarse: Flight, fine: Flight, agreement: float) -> bool:
        states = fine.states
        rate = max(np.abs(states[:, 4:7].T.copy()).max(), STILL_RAD / (fine.table.duration_s or 1.0))
        ranges = np.r_[np.ones(4), [rate] * 3, [channel.size for channel in self.model.vehicle.channels]]
        for stride in (16, 1):  # most disagreements show in a few of the steps
            apart = states[:: 2 * stride] - coarse.states[::stride]
            if not np.all(np.abs(apart, out=apart) <= agreement * ranges):
                return False
        return bool(np.isfinite(states).all())

    def _march(self, table: CommandTable, start: Array, counts: Array) -> Flight:
        rows, numbers = subdivided(counts)
        widths = 1 / counts[rows]
        parts = numbers * widths
        states = np.empty((len(rows) + 1, len(start)))
        states[0] = start
        for block in range(0, len(rows), BLOCK):
            here = slice(block, block + BLOCK)
            inputs = step_inputs(self.model, table, rows[here], parts[here], widths[here])
            self.step.chain(states[block : block + BLOCK + 1], inputs)
        return Flight(self, table, rows, parts, widths, states)


def step_inputs(model: Model, table: CommandTable, rows: Array, parts: Array, widths: Array) -> Array:
    """For steps over these parts of these rows: the time, the length, and the input at start, middle and end."""
    lengths, count = np.append(table.times_s[1:] - table.times_s[:-1], 0.0)[rows], model.rates.nnz_in(2)
    inputs = np.empty((2 + 3 * count, len(rows)))
    inputs[0], inputs[1] = table.times_s[rows] + parts * lengths, widths * lengths
    shares = np.array([[0.0], [0.5], [1.0]])
    for k, commands in enumerate(table.within_each(rows, parts + shares * widths)):
        given = model.with_signals(inputs[0] + shares[k] * inputs[1], commands)
        inputs[2 + k * count : 2 + (k + 1) * count] = given.T
    return inputs.T


@dataclass(frozen=True, eq=False)
class Flight:
    """The state at the start of each step, and after the last."""

    integrator: Integrator
    table: CommandTable
    rows: Array
    parts: Array
    widths: Array
    states: Array

    @property
    def model(self) -> Model:
        return self.integrator.model

    @property
    def steps_s(self) -> Array:
        return self.widths * np.diff(self.table.times_s)[self.rows]

    @property
    def turns(self) -> float:
        """The length of the body's path, roughly, in whole turns."""
        return float(np.linalg.norm(self.states[:-1, 4:7], axis=1) @ self.steps_s) / (2 * np.pi)

    def samples(self) -> tuple[Array, Array, Array, Array]:
        """Times, states and commands at every step and on both sides of every row, with the step of each."""
        if not len(self.rows):
            return np.zeros(1), self.states, self.table.values[:1], np.zeros(1, int)
        closing = np.flatnonzero(np.diff(self.rows, append=-1))
        steps = np.insert(np.arange(len(self.rows)), closing + 1, closing)
        ended = np.insert(np.zeros(len(self.rows), int), closing + 1, 1)
        rows, parts = self.rows[steps], self.parts[steps] + ended * self.widths[steps]
        times = self.table.times_s[rows] + parts * np.diff(self.table.times_s)[rows]
        return times, self.states.take(steps + ended, axis=0), self.table.within(rows, parts), steps

    def fleeting_rows(self) -> tuple[Array, Array, Array, Array]:
        """The rows that last no time, the last among them, with their times, states and commands."""
        rows = np.flatnonzero(np.diff(self.table.times_s, append=self.table.duration_s) == 0)
        return rows, self.table.times_s[rows], self.states[np.searchsorted(self.rows, rows)], self.table.values[rows]

    def inside(self, steps: Array, shares: Array) -> tuple[Array, Array, Array]:
        """Times, states and commands these shares of the way through these steps."""
        inputs = step_inputs(self.model, self.table, self.rows[steps], self.parts[steps], shares * self.widths[steps])
        states = self.integrator.step(self.states[steps], inputs)
        return (
            inputs[:, 0] + inputs[:, 1],
            states,
            inputs[:, -self.model.rates.nnz_in(2) :][:, : len(self.table.columns)],
        )

    def at(self, times_s: Array) -> tuple[Array, Array]:
        """States and commands at any times. After the table, they stay as they ended."""
        if not len(self.rows):
            return np.tile(self.states, (len(times_s), 1)), np.tile(self.table.values[0], (len(times_s), 1))
        starts = self.table.times_s[self.rows] + self.parts * np.diff(self.table.times_s)[self.rows]
        steps = np.clip(np.searchsorted(starts, times_s, "right") - 1, 0, len(starts) - 1)
        return self.inside(steps, np.clip((times_s - starts[steps]) / self.steps_s[steps], 0, 1))[1:]
