"""Why a search failed, in the words of the problem."""

from __future__ import annotations

import casadi as ca
import numpy as np

from attitude_ps.ps import scaling
from attitude_ps.ps.failures import SolveError
from attitude_ps.ps.solution import Solution


def _named_rows(solution: Solution) -> dict[str, np.ndarray]:
    transcription = solution._transcription
    named = {c.name: solution._rows_of(c) for c in transcription.problem._constraints}
    for layout in transcription.layouts:
        where = f" in {layout.phase.name}" if len(transcription.layouts) > 1 else ""
        defects = np.concatenate([segment.defects for segment in layout.segments])
        named |= {f"the rate of {s.name}{where}": rows for s, rows in zip(layout.phase._states, defects.T, strict=True)}
        named |= {path.name: solution._rows_of(path) for path in layout.phase._paths}
    return named


def violations(solution: Solution) -> dict[str, float]:
    """How far each constraint is from being met, as a share of its size. It is infinite for what is not a number."""
    program, rows = solution._transcription.program, solution._rows[:-1]
    with np.errstate(all="ignore"):
        sizes = scaling.row_sizes(solution._transcription, solution._iterate.z, solution._sizes)[:-1]
        beyond = np.maximum(np.maximum(program.row_lower - rows, rows - program.row_upper), 0.0) / sizes
    beyond = np.where(np.isfinite(rows) & np.isfinite(beyond), beyond, np.inf)
    return {name: float(beyond[which].sum()) for name, which in _named_rows(solution).items()}


def corners(solution: Solution) -> str:
    """A further remedy, if the functions are not smooth."""
    functions = [node.derivatives.value for node in solution._transcription.functions.nodes]
    used = {function.instruction_id(k) for function in functions for k in range(function.n_instructions())}
    if not used & {ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX, ca.OP_SIGN, ca.OP_IF_ELSE_ZERO}:
        return ""
    remedy = "Write |u| as a control s with s ≥ u and s ≥ -u, and a step as two phases."
    return f" The functions also have a corner or a step. {remedy}"


def failure(stopped: list[Solution]) -> SolveError:
    """From the search that came nearest to meeting the constraints."""
    found = [violations(solution) for solution in stopped]
    last, unmet = min(zip(stopped, found, strict=True), key=lambda pair: max(sum(pair[1].values()), 1e-6))
    worst, cause = max(unmet, key=unmet.__getitem__), last._iterate.failure
    if unmet[worst] == np.inf or not np.isfinite(last.cost):
        what = worst if unmet[worst] == np.inf else "the cost"
        remedy = (
            f"Check {what}, which is not a number there: bound its variables away from poles and negative roots, and"
            " use the functions of casadi or numpy on symbols, not those of math."
        )
    elif unmet[worst] > 1e-6 and "diverged" not in str(cause) and last.cost > -1e4 * last._cost_size:
        remedy = f"Furthest from being met is {worst}. Widen the bounds that it depends on, or give a guess."
    else:
        remedy = "Bound what can lower the cost without end, smooth any corner in the functions, or give a guess."
    return SolveError(f"No solution from {len(stopped)} starts: {cause}. {remedy}", last)
