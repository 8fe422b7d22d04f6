"""The failures that Ross and Karpenko (2012) show in section 4.2: uniform grids on E1, and open grids on E2.

Run it with `python scenarios/paper_grids.py`. Each line gives the largest error of the control at the nodes.
"""

import numpy as np

from attitude_ps import ps


def e1() -> tuple[ps.Problem, float]:
    """The problem, and its optimal control."""
    problem = ps.Problem()
    phase = problem.phase(0.0, 2.0)
    x, u = phase.state("x", initial=0.0), phase.control("u", lower=-1.0)
    phase.dynamics({x: u})
    problem.minimize(phase.final(x))
    return problem, -1.0


def e2() -> tuple[ps.Problem, float]:
    problem = ps.Problem()
    phase = problem.phase(0.0, 1.0)
    x, v = phase.state("x", initial=0.0, final=1.0), phase.state("v", initial=1.0, final=1.0, lower=0.0)
    u = phase.control("u", lower=0.0, upper=2.0)
    phase.dynamics({x: v, v: u - v})
    problem.minimize(phase.integral(v * u))
    return problem, 1.0


def control_error(example: tuple[ps.Problem, float], method: ps.Method, nodes: int) -> float:
    """On one segment. It is infinite if there is no solution."""
    problem, optimal = example
    try:
        solution = ps.solve(problem, method=method, mesh=ps.Mesh(1, nodes - 1), refine=False)
    except ps.SolveError:
        return np.inf
    return float(np.abs(solution("u", solution.nodes()) - optimal).max())


def as_in_the_paper(grid: str) -> ps.Method:
    """Problem B^N with W = 1 and no slack."""
    return ps.Method(grid, weight="1", delta=0.0, insist=True)


def table(example: tuple[ps.Problem, float], methods: dict[str, ps.Method], counts: list[int]) -> None:
    print(f"{'nodes':<24}" + "".join(f"{count:>10}" for count in counts))
    for label, method in methods.items():
        errors = [control_error(example, method, count) for count in counts]
        print(
            f"{label:<24}" + "".join(f"{error:>10.0e}" if error < np.inf else f"{'diverges':>10}" for error in errors)
        )


def main() -> None:
    lobatto = {"Lobatto, W = 1": as_in_the_paper("lobatto")}
    print("E1")
    table(e1(), {"uniform, W = 1": as_in_the_paper("uniform")} | lobatto, [9, 10, 11, 12, 13, 14, 20])
    print("\nE2")
    open_grids = {
        "Radau, W = 1": as_in_the_paper("radau"),
        "Gauss, W = 1": as_in_the_paper("gauss"),
        "Radau, W = 1 - t": ps.Method("radau", insist=True),
        "Gauss, W = 1 - t^2": ps.Method("gauss", insist=True),
    }
    table(e2(), lobatto | open_grids, [10, 20, 30, 40])


if __name__ == "__main__":
    main()
