"""A program as C source: constant arrays, and the initialiser of the `PsProgram` that refers to them."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from attitude_ps.arrays import Array
from attitude_ps.ps.native import codegen
from attitude_ps.ps.solvers.riccati.bindings import KINDS
from attitude_ps.ps.solvers.riccati.stages import Staged
from attitude_ps.ps.transcription.program import Block, Program

PER_LINE = {"int": 16, "double": 4}


def number(value: float) -> str:
    return repr(float(value)).replace("inf", "HUGE_VAL")


def string(text: str) -> str:
    """A literal in which no character can end the string, start a comment or form a trigraph."""
    plain = (
        chr(byte) if chr(byte).isalnum() and byte < 128 else _escaped(byte) for byte in text.encode(errors="replace")
    )
    return f'"{"".join(plain)}"'


def _escaped(byte: int) -> str:
    return chr(byte) if chr(byte) in " _,.-" else f"\\{byte:03o}"


def listed(values: ArrayLike, kind: str = "double") -> str:
    items = [*map(number if kind == "double" else str, np.ravel(values).tolist())] or ["0"]  # C has no empty array
    lines = [", ".join(items[k : k + PER_LINE[kind]]) for k in range(0, len(items), PER_LINE[kind])]
    return "{" + ",\n    ".join(lines) + "}"


def struct(fields: Mapping[str, Any]) -> str:
    return "{\n" + "".join(f"    .{name} = {value},\n" for name, value in fields.items()) + "}"


def settings_text(settings: Any) -> str:
    return struct({name: getattr(settings, name) for name, _ in settings._fields_ if name != "stop"})


def _at(address: int, count: int, kind: Any = ctypes.c_int) -> Array:
    return np.array((kind * int(count)).from_address(address))


class Source:
    """Gathers definitions for one file, and the files of functions that it refers to."""

    def __init__(self, prefix: str) -> None:
        self.prefix, self.parts = prefix, list[str]()
        self.function_files: dict[str, str] = {}

    def define(self, kind: str, name: str, value: str, array: bool = True) -> str:
        self.parts.append(f"static const {kind} {name}{'[]' * array} = {value};\n")
        return name if array else f"&{name}"

    def ints(self, name: str, values: ArrayLike) -> str:
        return self.define("int", name, listed(np.asarray(values, int), "int"))

    def doubles(self, name: str, values: ArrayLike) -> str:
        return self.define("double", name, listed(values))

    def functions(self, file: str, functions: Mapping[str, ca.Function]) -> list[str]:
        """Put functions in a file of their own, by these names after the prefix. Returns their constants' names."""
        generated = codegen.generate(list(functions.values()), [f"{self.prefix}_{name}" for name in functions], file)
        self.function_files[f"{self.prefix}_{file}.c"] = generated.source.lstrip()
        return [self.doubles(f"{name}_constants", k) for name, k in zip(functions, generated.constants, strict=True)]

    def sparse(self, name: str, matrix: Any) -> str:
        """From a `PsSparse`."""
        start = _at(matrix.start, matrix.rows + 1)
        pattern = self.ints(f"{name}_start", start), self.ints(f"{name}_column", _at(matrix.column, start[-1]))
        values = self.doubles(f"{name}_value", _at(matrix.value, start[-1], ctypes.c_double))
        return f"{{{matrix.rows}, {', '.join(pattern)}, {values}}}"

    def _block(self, name: str, block: Block, bound: Any) -> str:
        derivatives = block.derivatives
        constants = self.functions(name, {f"{name}_{kind}": getattr(derivatives, kind) for kind in KINDS})
        names = [f"{self.prefix}_{name}_{kind}" for kind in KINDS]
        self.parts += [f"void {one}(const double *, const double *, const double *, double *, int);\n" for one in names]
        return struct(
            {
                "count": block.count,
                "outputs": derivatives.outputs,
                "jacobian_entries": derivatives.jacobian_pattern.shape[1],
                "hessian_entries": derivatives.hessian_pattern.shape[1],
                "gather": self.sparse(f"{name}_gather", bound.gather),
                "scatter": self.sparse(f"{name}_scatter", bound.scatter),
                "offset": self.doubles(f"{name}_offset", block.offset),
                "function": f"{{{', '.join(names)}}}",
                "constants": f"{{{', '.join(constants)}}}",
            }
        )

    def program(self, program: Program, staged: Staged) -> str:
        held = staged.struct
        blocks = [self._block(f"block_{k + 1}", block, staged.blocks[k]) for k, block in enumerate(program.blocks)]
        stages = _at(held.stages, 8 * held.stage_count).reshape(-1, 8)  # the fields of PsStage
        lengths = {
            "jacobian_start": held.rows + 1,
            "jacobian_column": held.jacobian_gains.rows,
            "hessian_row": held.hessian_gains.rows,
            "hessian_column": held.hessian_gains.rows,
            "stage_unknowns": stages[:, :3].sum(),
            "stage_rows": held.rows - 1,
            "group_sizes": held.rows - 1,
        }
        rows = ",\n    ".join(listed(stage, "int") for stage in stages)
        return struct(
            {name: getattr(held, name) for name in ("unknowns", "rows", "cost_row", "block_count", "stage_count")}
            | {"blocks": self.define("PsBlock", "blocks", f"{{{', '.join(blocks)}}}")}
            | {"stages": self.define("PsStage", "stages", f"{{{rows}}}")}
            | {name: self.sparse(name, getattr(held, name)) for name in ("linear", "jacobian_gains", "hessian_gains")}
            | {name: self.ints(name, _at(getattr(held, name), count)) for name, count in lengths.items()}
        )
