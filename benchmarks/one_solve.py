"""One solve on an even mesh with held controls: python -m benchmarks.one_solve riccati|ipopt|fatrop CASE SEGMENTS

Model, scaling and guess are those that the peers get, and every solver has the same tolerance. Ours take Lobatto
segments of degree 2, and Fatrop one Runge-Kutta step a segment, both of fourth order. The functions are built, and
for Fatrop compiled, before the clock starts.
"""

import contextlib
import os
import sys
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np

from attitude_ps import ps
from attitude_ps.ps.native import cache
from benchmarks.meter import report
from benchmarks.peers.model import TOLERANCE, Slew

ITERATIONS = 500
EFFORT = 1e-4  # the planner's cost on the commands, which settles the null motion of redundant wheels
SHARES = np.linspace(0, 1, 201)


def least_cpu_s(call: Callable[[], object]) -> float:
    """The least of seven, because other work on the machine can only add to it."""
    return min(timeit.repeat(call, timer=time.thread_time, number=1, repeat=7))


def posed(slew: Slew, segments: int, solver: ps.Ipopt) -> tuple[Callable[[], ps.Solution], Callable[[], None]]:
    """The solve, and its set-up alone."""
    problem = ps.Problem()
    phase = problem.phase(start=0.0, end=(0.5, 1.5))
    finals = [None if i in slew.free_at_end else value for i, value in enumerate(slew.final)]
    x = [
        phase.state(f"x{i}", initial=slew.initial[i], final=finals[i], lower=-limit, upper=limit, scale=1.0)
        for i, limit in enumerate(slew.limits)
    ]
    u = [phase.control(f"u{i}", lower=-1, upper=1, hold="constant", scale=1.0) for i in range(slew.controls)]
    phase.dynamics(dict(zip(x, slew.rates(x, u), strict=True)))
    problem.minimize(phase.end_time + EFFORT * phase.integral(ca.sumsqr(ca.vertcat(*u))))
    guess = ps.Guess(SHARES, dict(zip(x + u, np.vstack(slew.guess(SHARES)), strict=True)))
    solve = partial(ps.solve, problem, guess=guess, mesh=ps.Mesh(segments, 2), refine=False)

    def set_up() -> None:
        """Everything but the iterations."""
        with contextlib.suppress(ps.SolveError):
            solve(solver=replace(solver, max_iterations=0))

    return partial(solve, solver=solver), set_up


def with_ours(slew: Slew, segments: int, solver: ps.Ipopt) -> dict:
    solve, set_up = posed(slew, segments, solver)
    tracemalloc.start()  # it sees NumPy's arrays, and the Riccati solver's workspace is one
    set_up()
    memory_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    cpu_s, solution = least_cpu_s(solve), solve()
    duration_s = solution.knots()[-1] * slew.duration_s
    cache.wait_for_compilers()
    return {"cpu_s": cpu_s, "iterations": solution.iterations, "duration_s": duration_s, "memory_mb": memory_mb}


def runge_kutta(slew: Slew, segments: int) -> ca.Function:
    """One segment. Fatrop wants the duration carried as a last state."""
    x, u = ca.SX.sym("x", slew.states + 1), ca.SX.sym("u", slew.controls)
    rates = ca.vertcat(*slew.rates(ca.vertsplit(x[:-1]), ca.vertsplit(u)), 0)
    change = ca.Function("change", [x, u], [rates * x[-1] / segments])
    slopes = [change(x, u)]
    for share in (0.5, 0.5, 1.0):
        slopes.append(change(x + share * slopes[-1], u))
    stepped = x + (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3]) / 6
    return ca.Function("step", [x, u], [stepped], {"cse": True})


def with_fatrop(slew: Slew, segments: int) -> dict:
    begun_s = sum(os.times()[:4])
    step, opti = runge_kutta(slew, segments), ca.Opti()
    states = slew.guess(np.linspace(0, 1, segments + 1))[0]
    controls = slew.guess((np.arange(segments) + 0.5) / segments)[1]
    x, u = [], []
    for k in range(segments + 1):  # Fatrop finds the stages from the order of the unknowns and of the rows
        x.append(opti.variable(slew.states + 1))
        opti.set_initial(x[k], np.r_[states[:, k], 1.0])
        if k < segments:
            u.append(opti.variable(slew.controls))
            opti.set_initial(u[k], controls[:, k])
    limited = np.flatnonzero(np.isfinite(slew.limits)).tolist()
    for k in range(segments):
        opti.subject_to(x[k + 1] == step(x[k], u[k]))
        opti.subject_to(opti.bounded(-1, u[k], 1))
        if k == 0:
            opti.subject_to(x[0][:-1] == slew.initial)
            opti.subject_to(opti.bounded(0.5, x[0][-1], 1.5))
        elif limited:
            opti.subject_to(opti.bounded(-slew.limits[limited], x[k][limited], slew.limits[limited]))
    fixed = [i for i in range(slew.states) if i not in slew.free_at_end]
    opti.subject_to(x[-1][fixed] == slew.final[fixed])
    opti.minimize(x[-1][-1] + EFFORT / segments * sum(x[k][-1] * ca.sumsqr(u[k]) for k in range(segments)))
    compiled = {"jit": True, "compiler": "shell", "jit_options": {"flags": ["-O1"], "verbose": False}}
    settings = {"print_level": 0, "tol": TOLERANCE, "mu_init": 0.1, "max_iter": ITERATIONS}
    opti.solver("fatrop", {"structure_detection": "auto", "print_time": False, "fatrop": settings} | compiled)
    duration_s = opti.solve().value(x[-1][-1]) * slew.duration_s
    first_s = sum(os.times()[:4]) - begun_s
    cpu_s = least_cpu_s(opti.solve)  # each starts from the guess again
    return {"cpu_s": cpu_s, "iterations": opti.stats()["iter_count"], "duration_s": duration_s, "new_mesh_s": first_s}


if __name__ == "__main__":
    name, slew, segments = sys.argv[1], Slew(sys.argv[2]), int(sys.argv[3])
    if name == "fatrop":
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            report(**with_fatrop(slew, segments))
    else:
        solvers = {"ipopt": ps.Ipopt(TOLERANCE, ITERATIONS), "riccati": ps.Riccati(TOLERANCE, ITERATIONS, rescue=False)}
        report(**with_ours(slew, segments, solvers[name]))
