"""The compiled back end against Ipopt and closed forms."""

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import expm

from attitude_ps import ps
from attitude_ps.ps.native import cache
from attitude_ps.ps.solvers.riccati.stages import Staged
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
def test_a_level_cost_ends_the_sliding_of_spare_knots_sooner(no_ipopt):
    spent, costs = np.zeros((2, 2, 4))
    for seed in range(4):
        problem, mesh = pendulum(seed)[0], ps.Mesh(20, 2, free=True, stretch=(0.0, 4.0))
        for k, level in enumerate((0.0, 1e-3)):
            found = ps.solve(problem, mesh=mesh, refine=False, solver=ps.Riccati(1e-8, rescue=False, level=level))
            spent[k, seed], costs[k, seed] = found.iterations, found.cost
    assert spent[1].sum() < 0.75 * spent[0].sum()
    assert costs[1] == pytest.approx(costs[0], rel=1e-3)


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


@pytest.mark.parametrize("seed", range(12))
def test_states_coupled_in_any_pattern_reach_their_goal_with_the_gramians_least_effort(seed, no_ipopt, monkeypatch):
    """The patterns give groups of defects of many sizes, and the counts give rows of every width."""
    rng, fresh = np.random.default_rng(seed), Staged.workspace.func

    def spoilt(staged):
        (workspace := fresh(staged)).fill(np.nan)
        return workspace

    monkeypatch.setattr(Staged.workspace, "func", spoilt)
    count, degree = 2 + seed % 7, int(rng.integers(5, 9))
    a = rng.normal(size=(count, count)) * (rng.random((count, count)) < 0.5)
    a, b, goal = np.triu(a, -(seed % 3)), rng.normal(size=(count, count)) + 3 * np.eye(count), rng.normal(size=count)
    problem = ps.Problem()
    phase = problem.phase(0.0, 1.0)
    x, u = phase.state("x", size=count, initial=0.0, final=list(goal)), phase.control("u", size=count)
    phase.dynamics({x: ca.DM(a) @ x + ca.DM(b) @ u})
    problem.minimize(phase.integral(ca.sumsqr(u)))
    van_loan = expm(np.block([[-a, b @ b.T], [0 * a, a.T]]))
    gramian = van_loan[count:, count:].T @ van_loan[:count, count:]
    solution = ps.solve(problem, mesh=ps.Mesh(3, degree), refine=False, solver=ALONE)
    assert solution.cost == pytest.approx(goal @ np.linalg.solve(gramian, goal), rel=1e-6)
    assert solution.iterations <= 3


@pytest.mark.parametrize("count", [4, 9, 24])
@pytest.mark.parametrize("shape", ["chain", "ring", "shuffled"])
def test_stiffly_coupled_states_take_one_newton_step_to_ipopts_answer(shape, count):
    """The larger groups are factored and not inverted, and the stiffness makes them swap rows."""
    rng = np.random.default_rng(count)
    links = np.roll(np.eye(count), 1, axis=1) if shape == "ring" else np.eye(count, k=1)
    order = rng.permutation(count) if shape == "shuffled" else np.arange(count)
    links = (links * rng.uniform(300, 3000, count))[order][:, order]
    problem = ps.Problem()
    phase = problem.phase(0.0, 1.0)
    x, u = phase.state("x", size=count, initial=list(rng.normal(size=count))), phase.control("u", size=count)
    phase.dynamics({x: ca.sparsify(ca.DM(links - links.T)) @ x + u})
    problem.minimize(phase.integral(ca.sumsqr(x) + ca.sumsqr(u)))
    ours, ipopts = (ps.solve(problem, mesh=ps.Mesh(2, 8), refine=False, solver=one) for one in (ALONE, ps.Ipopt()))
    assert ours.iterations == 1 and ours.cost == pytest.approx(ipopts.cost, rel=1e-8)
    np.testing.assert_allclose(ours.costate(x, 0.3), ipopts.costate(x, 0.3), rtol=1e-6, atol=1e-9)


def test_a_solve_gives_the_same_bits_whatever_was_solved_before(no_ipopt):
    """A solve may take over the layout of the one before it."""

    def solved(problem, knots, seconds, weights):
        mesh = ps.Mesh(knots, 3, free=[False, True, False], stretch=(0.9, 1.1)).pricing_jumps(weights)
        return ps.solve(problem, guess=ps.Guess([0, seconds]), mesh=mesh, refine=False, solver=ALONE)

    used, kept = pendulum(0)[0], []
    for settings in (4, 3.0, {}), (4, 3.5, {}), ([0, 1, 3, 4, 7], 3.5, {}), (4, 3.0, {"v": 1e3}):
        kept.append(solved(used, *settings))
        fresh = solved(pendulum(0)[0], *settings)
        assert (kept[-1].cost, *kept[-1].knots()) == (fresh.cost, *fresh.knots())
    assert len({solution.cost for solution in kept}) == len(kept)
