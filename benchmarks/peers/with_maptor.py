"""One solve by MAPTOR: python -m benchmarks.peers.with_maptor CASE

It has no default mesh, so it gets that of YAPSS. Its adaptive refinement takes several times as long.
"""

import sys
import time

import casadi
import maptor
import numpy as np

from benchmarks.meter import report
from benchmarks.peers.model import TOLERANCE, Slew

SEGMENTS, DEGREE = 10, 10
OPTIONS = {
    "expand": True,
    "print_time": False,
    "ipopt.print_level": 0,
    "ipopt.mu_strategy": "adaptive",
    "ipopt.tol": TOLERANCE,
}


def pose(slew: Slew) -> maptor.Problem:
    problem = maptor.Problem("slew")
    phase = problem.set_phase(1)
    clock = phase.time(initial=0.0, final=(0.5, 1.5))
    states = [
        phase.state(
            f"x{i}",
            initial=float(slew.initial[i]),
            final=None if i in slew.free_at_end else float(slew.final[i]),
            boundary=(-float(limit), float(limit)) if np.isfinite(limit) else None,
        )
        for i, limit in enumerate(slew.limits)
    ]
    controls = [phase.control(f"u{i}", boundary=(-1.0, 1.0)) for i in range(slew.controls)]
    phase.dynamics(dict(zip(states, slew.rates(states, controls), strict=True)))
    problem.minimize(clock.final)
    phase.mesh([DEGREE] * SEGMENTS, np.linspace(-1, 1, SEGMENTS + 1))
    radau = np.polynomial.legendre.legroots([0] * (DEGREE - 1) + [1, 1])
    guesses = [slew.guess((k + (np.r_[radau, 1] + 1) / 2) / SEGMENTS) for k in range(SEGMENTS)]
    phase.guess(states=[x for x, _ in guesses], controls=[u[:, :-1] for _, u in guesses], terminal_time=1.0)
    return problem


if __name__ == "__main__":
    casadi.load_nlpsol("ipopt")  # loading a library is not solving
    slew = Slew(sys.argv[1])
    started = time.process_time()
    solution = maptor.solve_fixed_mesh(pose(slew), nlp_options=OPTIONS, show_summary=False)
    cpu_s = time.process_time() - started
    if not solution.status["success"]:
        sys.exit(solution.status["message"])
    mesh = solution.phases[1]["mesh"]
    edges = np.cumsum(mesh["polynomial_degrees"])[:-1]
    knots = (np.asarray(mesh["mesh_nodes"]) + 1) / 2 * solution.status["objective"]
    controls = np.column_stack([solution[f"u{i}"] for i in range(slew.controls)])
    report(cpu_s=cpu_s, **slew.result(knots, np.split(solution["time_controls"], edges), np.split(controls, edges)))
