"""The compiled back end against Ipopt and closed forms."""

import casadi as ca
import numpy as np
import pytest

from attitude_ps import ps
from attitude_ps.ps.native import cache
from attitude_ps.ps.transcription.program import Iterate

compiled = pytest.mark.skipif(cache.compiler() is None, reason="needs a C compiler")
ALONE = ps.Riccati(rescue=False)


@pytest.fixture
def no_ipopt(monkeypatch):
    monkeypatch.setattr(ps.Ipopt, "run", lambda *_: pytest.fail("Ipopt was called"))


def pendulum(seed, drag=ca.tanh):
    """Nonlinear and time-varying, with a parameter, bounds, a path constraint and a fixed end."""
    stiffness, goal = np.random.default_rng(seed).uniform(0.5, 1.5, 2)
    problem = ps.Problem()
    phase = problem.phase(0.0, (1.0, 6.0))
    x, v = phase.state("x", initial=0.0, final=goal), phase.state("v", initial=0.0, upper=0.6)
    u, trim = phase.control("u", lower=-2, upper=2), problem.parameter("trim", lower=-1, upper=1)
    phase.dynamics({x: v, v: u + trim - stiffness * ca.sin(x) - 0.1 * drag(v) + 0.1 * ca.cos(phase.time)})
    phase.path(u**2 + v**2, upper=1.2)
    problem.minimize(phase.duration + phase.integral(u**2) + trim**2 + phase.final(v) ** 2)
    return problem, v


@compiled
@pytest.mark.parametrize("seed", range(4))
def test_it_finds_ipopts_answer_and_costates(seed, request):
    problem, v = pendulum(seed)
    expected = ps.solve(problem, mesh=ps.Mesh(6, 3), refine=False)
    request.getfixturevalue("no_ipopt")
    found = ps.solve(problem, mesh=ps.Mesh(6, 3), refine=False, solver=ALONE)
    assert found.cost == pytest.approx(expected.cost, rel=1e-7)
    assert found.costate(v, 0.1) == pytest.approx(expected.costate(v, 0.1), rel=1e-3)


@compiled
def test_free_knots_land_on_the_switches(no_ipopt):
    problem = ps.Problem()
    phase = problem.phase()
    x, v = phase.state("x", initial=0.0, final=1.0), phase.state("v", initial=0.0, final=0.0, upper=1.0)
    u = phase.control("u", lower=-1, upper=2, hold="constant")
    phase.dynamics({x: v, v: u})
    problem.minimize(phase.duration)
    solution = ps.solve(problem, mesh=ps.Mesh(3, 2, free=True), refine=False, solver=ALONE)
    np.testing.assert_allclose(solution.knots(), [0, 0.5, 0.75, 1.75], atol=1e-6)


@compiled
def test_ipopt_takes_over_when_it_fails(monkeypatch):
    problem, _ = pendulum(0)
    expected = ps.solve(problem, refine=False).cost

    def broken(self, stages, program, z, *_):
        return Iterate(z, np.zeros(len(program.row_lower)), 1, "broken")

    monkeypatch.setattr(ps.Riccati, "_solve", broken)
    once = ps.solve(problem, refine=False, solver=ps.Riccati())
    assert once.cost == pytest.approx(expected)
    assert "Ipopt took over, as broken" in once.history[0].note
    assert "Ipopt took over" in ps.solve(problem, guess=once, tolerance=1e-4).history[-1].note
    with pytest.raises(ps.SolveError, match="broken"):
        ps.solve(problem, refine=False, solver=ALONE)


@compiled
def test_a_model_that_calls_a_table_is_interpreted(no_ipopt):
    grid = np.linspace(-3, 3, 200)
    table = ca.interpolant("drag", "bspline", [grid], np.tanh(grid))
    costs = [ps.solve(pendulum(0, drag)[0], refine=False, solver=ALONE).cost for drag in (table, ca.tanh)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)


@compiled
def test_an_unstable_system_keeps_its_digits(no_ipopt):
    """Left alone, an error would grow by e⁶⁰."""
    problem = ps.Problem()
    phase = problem.phase(0, 60)
    x, u = phase.state("x", initial=1, final=0), phase.control("u")
    phase.dynamics({x: x + u})
    problem.minimize(phase.integral(x**2 + u**2))
    solution = ps.solve(problem, mesh=ps.Mesh(60, 6), refine=False, solver=ALONE)
    assert (solution.cost, solution.costate(x, 0.0)) == pytest.approx((1 + 2**0.5, 2 + 2 * 2**0.5), rel=1e-6)
    assert solution.iterations <= 3
