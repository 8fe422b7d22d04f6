"""One solve by YAPSS on its default mesh: python -m benchmarks.peers.with_yapss CASE lgl|lgr

Lobatto points (lgl) are its default, and Radau points (lgr) the quickest setting found.
"""

import itertools
import sys
import time

import casadi
import numpy as np
import yapss

from benchmarks.meter import report
from benchmarks.peers.model import TOLERANCE, Slew


def pose(slew: Slew, points: str) -> yapss.Problem:
    problem = yapss.Problem(name="slew", nx=[slew.states], nu=[slew.controls])

    def objective(arg) -> None:
        arg.objective = arg.phase[0].final_time

    def continuous(arg) -> None:
        arg.phase[0].dynamics[:] = slew.rates(arg.phase[0].state, arg.phase[0].control)

    problem.functions.objective, problem.functions.continuous = objective, continuous
    bounds = problem.bounds.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0.0
    bounds.final_time.lower, bounds.final_time.upper = 0.5, 1.5
    bounds.state.lower, bounds.state.upper = -slew.limits, slew.limits
    bounds.control.lower[:], bounds.control.upper[:] = -1.0, 1.0
    bounds.initial_state.lower = bounds.initial_state.upper = slew.initial
    for i in set(range(slew.states)) - set(slew.free_at_end):
        bounds.final_state.lower[i] = bounds.final_state.upper[i] = slew.final[i]
    guess = problem.guess.phase[0]
    guess.time = np.linspace(0, 1, 201)
    guess.state, guess.control = slew.guess(guess.time)
    problem.spectral_method = points
    problem.ipopt_options.print_level, problem.ipopt_options.tol = 0, TOLERANCE
    return problem


if __name__ == "__main__":
    casadi.load_nlpsol("ipopt")  # loading a library is not solving
    slew = Slew(sys.argv[1])
    started = time.process_time()
    problem = pose(slew, sys.argv[2])
    solution = problem.solve()
    cpu_s = time.process_time() - started
    if solution.nlp_info.ipopt_status not in (0, 1):
        sys.exit(solution.nlp_info.ipopt_status_message)
    phase = solution.phase[0]
    shared = problem.spectral_method == "lgl"  # neighbouring Lobatto segments have a node in common
    edges = np.cumsum([0, *(points - shared for points in problem.mesh.phase[0].collocation_points)])
    parts = [slice(first, last + shared) for first, last in itertools.pairwise(edges)]
    nodes, controls = [phase.time_c[part] for part in parts], [phase.control.T[part] for part in parts]
    report(cpu_s=cpu_s, **slew.result(phase.time[edges], nodes, controls))
