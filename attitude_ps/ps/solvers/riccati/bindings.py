"""The C solver's types and functions, through ctypes."""

from __future__ import annotations

import ctypes
from ctypes import c_double, c_int, c_void_p
from functools import cache
from typing import Any

from attitude_ps.ps.native.libraries import load

KINDS = ("value", "jacobian", "hessian")

NodeFunction = ctypes.CFUNCTYPE(None, c_void_p, c_void_p, c_void_p, c_void_p, c_int)
Stop = ctypes.CFUNCTYPE(c_int)


def _struct(name: str, *groups: tuple[Any, str]) -> Any:
    fields = [(field, kind) for kind, names in groups for field in names.split()]
    return type(name, (ctypes.Structure,), {"_fields_": fields})


Sparse = _struct("PsSparse", (c_int, "rows"), (c_void_p, "start column value"))
CBlock = _struct(
    "PsBlock",
    (c_int, "count outputs jacobian_entries hessian_entries"),
    (Sparse, "gather scatter"),
    (c_void_p, "offset"),
    (c_void_p * 3, "function constants"),
)
CProgram = _struct(
    "PsProgram",
    (c_int, "unknowns rows cost_row"),
    (Sparse, "linear"),
    (c_int, "block_count"),
    (c_void_p, "blocks"),
    (Sparse, "jacobian_gains hessian_gains"),
    (c_void_p, "jacobian_start jacobian_column hessian_row hessian_column"),
    (c_int, "stage_count"),
    (c_void_p, "stages stage_unknowns stage_rows group_sizes"),
)
Settings = _struct(
    "PsSettings",
    (c_double, "tolerance feasibility barrier push straying level"),
    (c_int, "warm max_iterations settle_after"),
    (Stop, "stop"),
)


Pattern = _struct("PsPattern", (c_void_p, "jacobian_start jacobian_entry jacobian_input hessian_row hessian_column"))
Outline = _struct("PsOutline", (c_void_p, "patterns moving sizes controls states defects"))


def runtime() -> ctypes.CDLL | None:
    """The compiled solver, if it can be had."""
    return (found := load("solver")) and _typed(found)


@cache
def _typed(solver: ctypes.CDLL) -> ctypes.CDLL:
    solver.ps_workspace_size.restype, solver.ps_staging_sizes.restype = ctypes.c_size_t, None
    solver.ps_solve.argtypes, solver.ps_stage.argtypes = [c_void_p] * 8, [c_void_p] * 4
    return solver
