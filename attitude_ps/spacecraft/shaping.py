"""The bank of command-shaping filters between the commands and the wheels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import model_validator
from scipy.linalg import expm, matrix_balance, orth

from attitude_ps.arrays import Array
from attitude_ps.schema import Positive, ScenarioError, Table, numbers

MAX_STATES = 64

Matrix = Annotated[Any, numbers((), (None,), (None, None), wanted="a matrix, as a list of rows")]


@dataclass(frozen=True)
class Bank:
    """x′ = a·x + b·command and torque = c·x + d·command. A unit step moves no state much beyond 1."""

    a: Array
    b: Array
    c: Array
    d: Array

    @classmethod
    def straight_through(cls, working: Array) -> Bank:
        return cls(np.zeros((0, 0)), np.zeros((0, len(working))), np.zeros((len(working), 0)), np.diag(working * 1.0))

    @property
    def stable(self) -> bool:
        return bool(np.all(np.linalg.eigvals(self.a).real < 0))

    @cached_property
    def steady_states(self) -> Array:
        """Takes a constant command to the states that it settles at."""
        return -np.linalg.solve(self.a, self.b)

    @property
    def steady_gain(self) -> Array:
        return self.c @ self.steady_states + self.d

    @cached_property
    def lag_s(self) -> float:
        return float(np.max(1 / np.abs(np.linalg.eigvals(self.a)), initial=0.0))

    @cached_property
    def drivers(self) -> Array:
        """For each state, the command that moves it most."""
        moved = np.abs(self.b) + np.abs(self.steady_states) + np.abs(np.linalg.solve(self.a, self.steady_states))
        return moved.argmax(axis=1)

    def memory(self, step_s: float, steps: int) -> Array:
        """For each step back in time, what takes its command to the states now. The earliest lasts from for ever."""
        left, decay = [self.steady_states], expm(self.a * step_s) if len(self.a) else self.a
        for _ in range(steps - 1):
            left.append(decay @ left[-1])
        return -np.diff(left, axis=0, append=0.0)

    def shares(self, step_s: float, steps: int) -> Array:
        """Of each of those steps in the torque now, over all the channels together."""
        gains = np.einsum("ij,kji->k", self.c, self.memory(step_s, steps))
        gains[0] += np.trace(self.d)
        return gains / gains.sum()


class Filter(Table):
    """Second order, or a state space: one filter's for every wheel, or the whole bank's."""

    natural_frequency_rad_s: Positive | None = None
    damping: Positive | None = None
    a: Matrix | None = None
    b: Matrix | None = None
    c: Matrix | None = None
    d: Matrix | None = None

    @model_validator(mode="after")
    def _check(self) -> Filter:
        given = {key for key, value in self if value is not None}
        wanted = {"a", "b", "c"} if given & set("abcd") else {"natural_frequency_rad_s", "damping"}
        for key in sorted((given - {"d"}) ^ wanted):
            raise ScenarioError("give natural_frequency_rad_s with damping, or else a, b, c and optionally d.", key)
        return self

    def bank(self, working: Array) -> Bank:
        """The filters of the wheels that work."""
        wheels = np.eye(len(working))[working]
        if self.natural_frequency_rad_s and self.damping:
            # The states are the output and its slope over the natural frequency.
            a = self.natural_frequency_rad_s * np.array([[0.0, 1.0], [-1.0, -2 * self.damping]])
            one = Bank(a, -a[:, :1], np.array([[1.0, 0.0]]), np.zeros((1, 1)))
        else:
            one = self._state_space(working)
        if len(one.d) > 1:
            return one
        a, d = np.kron(np.eye(len(wheels)), one.a), one.d * np.diag(working)
        return Bank(a, np.kron(wheels, one.b), np.kron(wheels.T, one.c), d)

    def _state_space(self, working: Array) -> Bank:
        a, b, c = (np.array(matrix, float) for matrix in (self.a, self.b, self.c))
        a = np.atleast_2d(a)
        order, inputs = len(a), b.shape[1] if b.ndim == 2 else 1
        d = np.zeros((inputs, inputs)) if self.d is None else np.array(self.d, float)
        shapes = {"a": (order, order), "b": (order, inputs), "c": (inputs, order), "d": (inputs, inputs)}
        for (key, shape), matrix in zip(shapes.items(), (a, b, c, d), strict=True):
            flat = matrix.ndim < 2 and 1 in shape and matrix.size == max(shape)
            if inputs not in (1, len(working)) or not (flat or matrix.shape == shape):
                cause = f"this must be {shape[0]}×{shape[1]}, for a filter with one input or one for each wheel."
                raise ScenarioError(f"{cause} Check the rows.", "filter", key)
        if order * (working.sum() if inputs == 1 else 1) > MAX_STATES:
            raise ScenarioError(f"the bank has more than {MAX_STATES} states. Reduce its order.", "filter", "a")
        mask = working if inputs > 1 else np.ones(1, bool)
        bank = Bank(a, b.reshape(shapes["b"]) * mask, mask[:, None] * c.reshape(shapes["c"]), np.outer(mask, mask) * d)
        if not bank.stable:
            raise ScenarioError("the filter is not stable. Every eigenvalue needs a negative real part.", "filter", "a")
        if np.diag(bank.steady_gain)[mask].min() < 1e-3:
            raise ScenarioError("a steady command gives no torque, or the opposite. Check the signs.", "filter", "c")
        return _normalised(bank)


def _normalised(bank: Bank) -> Bank:
    """Drop the states that no command moves, and scale the others by the peak of their step response."""
    if not bank.b.any():
        return Bank(np.zeros((0, 0)), bank.b[:0], bank.c[:, :0], bank.d)
    a, change = matrix_balance(bank.a)
    b, c = np.linalg.solve(change, bank.b), bank.c @ change
    moved = orth(b)
    for _ in a:
        moved = orth(np.c_[moved, a @ moved / np.linalg.norm(a, 2)], rcond=1e-10)
    if moved.shape[1] < len(a):
        a, b, c = moved.T @ a @ moved, moved.T @ b, c @ moved
    speeds, steady = np.abs(np.linalg.eigvals(a)), -np.linalg.solve(a, b)
    responses = [steady - expm(a * t) @ steady for t in np.geomspace(0.1 / speeds.max(), 10 / speeds.min(), 60)]
    peaks = np.abs(responses).max(axis=(0, 2))
    return Bank(a * peaks / peaks[:, None], b / peaks[:, None], c * peaks, bank.d)
