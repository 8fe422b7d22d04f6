"""A function with its exact derivatives, evaluated at many points at once."""

from __future__ import annotations

import threading
from typing import Any
from weakref import WeakValueDictionary

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array, Expression
from attitude_ps.ps.native.tape import Tape, taped


class Mapped:
    """A function applied to each of many columns, called without conversions."""

    def __init__(self, function: ca.Function, count: int) -> None:
        self.function, self._made_from = function.map(count), (function, count)
        self._buffer, self.evaluate = self.function.buffer()
        self.inputs = [np.zeros(self.function.nnz_in(i)) for i in range(self.function.n_in())]
        self.output = np.zeros(self.function.nnz_out(0))
        for i, values in enumerate(self.inputs):
            self._buffer.set_arg(i, values.data)
        self._buffer.set_res(0, self.output.data)

    def __reduce__(self) -> tuple[Any, ...]:
        return Mapped, self._made_from

    def __call__(self, *inputs: Array) -> Array:
        for stored, values in zip(self.inputs, inputs, strict=True):
            stored[:] = values.ravel()
        self.evaluate()
        return self.output.copy()


class Derivatives:
    """A vector function of one vector, with the nonzeros of its Jacobian and of its weighted Hessian."""

    def __init__(self, inputs: Expression, outputs: Expression, merge: bool = True) -> None:
        weights, outputs = ca.SX.sym("weights", outputs.numel()), ca.cse(outputs) if merge else outputs
        jacobian = ca.jacobian(outputs, inputs)
        hessian = ca.hessian(ca.dot(weights, outputs), inputs)[0]
        self.inputs, self.outputs = inputs.numel(), outputs.numel()
        self._last: dict[str, tuple[tuple[int, int], Mapped]] = {}
        self._tapes: dict[str, Tape | None] = {}
        self.value = ca.Function("value", [inputs], [ca.densify(outputs)])
        self.jacobian = ca.Function("jacobian", [inputs], [ca.vec(jacobian.nz[:])])
        self.hessian = ca.Function("hessian", [inputs, weights], [ca.vec(hessian.nz[:])])
        self.jacobian_pattern = np.array(jacobian.sparsity().get_triplet(), int)
        self.hessian_pattern = np.array(hessian.sparsity().get_triplet(), int)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tapes": {}, "_last": {}}

    def tape(self, kind: str) -> Tape | None:
        """Of the "value", the "jacobian" or the "hessian"."""
        if kind not in self._tapes:
            self._tapes[kind] = taped(getattr(self, kind))
        return self._tapes[kind]

    def run(self, kind: str, *inputs: Array) -> Array:
        """That function at each node. Inputs and outputs lie one node after another."""
        count = inputs[0].size // self.inputs
        if (tape := self.tape(kind)) is None:
            return self._mapped(kind, count)(*inputs)
        found = np.empty((count, tape.width))
        tape.run([np.ascontiguousarray(values, float) for values in inputs], found)
        return found.ravel()

    def _mapped(self, kind: str, count: int) -> Mapped:
        """The last one is kept, since making it costs more than a call. Threads must not share its buffers."""
        key, (kept, mapped) = (count, threading.get_ident()), self._last.get(kind, (None, None))
        if kept != key or mapped is None:
            self._last[kind] = key, (mapped := Mapped(getattr(self, kind), count))
        return mapped

    def values(self, inputs: Array) -> Array:
        """One row of outputs for each row of inputs."""
        return self.run("value", inputs).reshape(len(inputs), -1)

    def slopes(self, inputs: Array) -> Array:
        """One row of the Jacobian's nonzeros for each row of inputs."""
        return self.run("jacobian", inputs).reshape(len(inputs), -1)

    def jacobians(self, inputs: Array) -> Array:
        """One dense Jacobian for each row of inputs."""
        dense = np.zeros((len(inputs), self.outputs, self.inputs))
        dense[:, *self.jacobian_pattern] = self.slopes(inputs)
        return dense


def shared_derivatives(inputs: Expression, outputs: Expression) -> Derivatives:
    """Problems that differ only in their bounds or holds share their derivatives, and so their machine code."""
    plain = ca.Function("plain", [inputs], [outputs])
    if plain.find_functions():
        return Derivatives(inputs, outputs, merge=False)  # merging common terms would write out a table for each call
    key = plain.serialize()
    shared = _IN_USE.get(key) or Derivatives(inputs, outputs)
    _IN_USE[key] = shared
    return shared


_IN_USE: WeakValueDictionary[str, Derivatives] = WeakValueDictionary()
