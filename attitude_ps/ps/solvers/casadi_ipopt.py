"""The Ipopt inside CasADi, for platforms where cyipopt has no wheel."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from attitude_ps.arrays import Array, Expression
from attitude_ps.ps.transcription.program import Assembly, Block, Program

_STATUS = {
    "Solve_Succeeded": 0,
    "Solved_To_Acceptable_Level": 1,
    "Infeasible_Problem_Detected": 2,
    "Diverging_Iterates": 4,
    "Maximum_Iterations_Exceeded": -1,
    "Restoration_Failed": -2,
    "Maximum_WallTime_Exceeded": -5,
    "Not_Enough_Degrees_Of_Freedom": -10,
    "Invalid_Number_Detected": -13,
}


def _matrix(matrix: sparse.sparray) -> ca.DM:
    csc = sparse.csc_array(matrix, copy=True)
    csc.sum_duplicates()
    return ca.DM(ca.Sparsity(*csc.shape, csc.indptr.tolist(), csc.indices.tolist()), ca.DM(csc.data))


def _apply(function: ca.Function, block: Block, *inputs: Expression) -> Expression:
    return ca.vec(function.map(block.count)(*(ca.reshape(value, -1, block.count) for value in inputs)))


def _assemble(assembly: Assembly, shape: tuple[int, int], nonzeros: list[Expression]) -> Expression:
    starts = np.searchsorted(assembly.columns, np.arange(shape[1] + 1))
    pattern = ca.Sparsity(*shape, starts.tolist(), assembly.rows.tolist())
    return ca.sparsity_cast(ca.densify(_matrix(assembly.gains) @ ca.vertcat(*nonzeros)), pattern)


def _functions(program: Program) -> tuple[dict[str, Expression], dict[str, ca.Function]]:
    height, width = program.linear.shape
    z, none = ca.MX.sym("z", width), ca.MX.sym("p", 0)
    cost_weight, multipliers = ca.MX.sym("cost_weight"), ca.MX.sym("multipliers", height - 1)
    rows, slopes, curvatures = _matrix(program.linear) @ z, [], []
    for block in program.blocks:
        inputs = ca.densify(_matrix(block.gather) @ z + block.offset)
        weights = ca.densify(_matrix(block.scatter.T) @ ca.vertcat(multipliers, cost_weight))
        rows += _matrix(block.scatter) @ _apply(block.derivatives.value, block, inputs)
        slopes.append(_apply(block.derivatives.jacobian, block, inputs))
        curvatures.append(_apply(block.derivatives.hessian, block, inputs, weights))
    rows = ca.densify(rows)
    jacobian = _assemble(program.jacobian, (height, width), [*slopes, 1.0])
    hessian = _assemble(program.hessian, (width, width), curvatures)
    return {"x": z, "f": rows[-1], "g": rows[:-1]}, {
        "grad_f": ca.Function("grad_f", [z, none], [rows[-1], ca.densify(jacobian[-1, :].T)]),
        "jac_g": ca.Function("jac_g", [z, none], [rows[:-1], jacobian[:-1, :]]),
        "hess_lag": ca.Function("hess_lag", [z, none, cost_weight, multipliers], [hessian]),
    }


class _Watch(ca.Callback):
    """Called at each iteration. It stops the solver once Ctrl-C has been pressed."""

    def __init__(self, interrupted: Callable[[], bool]) -> None:
        super().__init__()
        self.interrupted = interrupted
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, _: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        return [int(self.interrupted())]


def run(
    program: Program,
    z: Array,
    multipliers: Array | None,
    bound_multipliers: Array | None,
    options: dict[str, Any],
    interrupted: Callable[[], bool],
) -> tuple[Array, Array, int, int]:
    nlp, derivatives = _functions(program)
    watch = _Watch(interrupted)
    quiet = {"print_time": False, "show_eval_warnings": False, "no_nlp_grad": True, "calc_lam_p": False}
    solver = ca.nlpsol("program", "ipopt", nlp, {"ipopt": options, "iteration_callback": watch, **quiet, **derivatives})
    duals = {} if multipliers is None else {"lam_g0": multipliers, "lam_x0": bound_multipliers}
    result = solver(x0=z, lbx=program.lower, ubx=program.upper, lbg=program.row_lower, ubg=program.row_upper, **duals)
    stats = solver.stats()
    status = _STATUS.get(stats["return_status"], 3)
    return result["x"].full().ravel(), result["lam_g"].full().ravel(), stats.get("iter_count", 0), status
