"""The compiled back end against Ipopt and closed forms, and its cache."""

import gc
import subprocess
import sys

import casadi as ca
import numpy as np
import pytest

import attitude_ps as aps
from attitude_ps import ps
from attitude_ps.ps.native import cache, codegen
from tests.support import ROOT, example

compiled = pytest.mark.skipif(cache.compiler() is None, reason="needs a C compiler")
ALONE = ps.Riccati(rescue=False)
ANSWER = "int answer(void) { return 42; }"


@pytest.fixture
def no_ipopt(monkeypatch):
    monkeypatch.setattr(ps.Ipopt, "run", lambda *_: pytest.fail("Ipopt was called"))


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ATTITUDE_PS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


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

    def broken(self, runtime, bound, program, z, *_):
        return ps.program.Iterate(z, np.zeros(len(program.row_lower)), 1, "broken")

    monkeypatch.setattr(ps.Riccati, "_solve", broken)
    assert ps.solve(problem, refine=False, solver=ps.Riccati()).cost == pytest.approx(expected)
    with pytest.raises(ps.SolveError, match="broken"):
        ps.solve(problem, refine=False, solver=ALONE)


@compiled
def test_a_model_that_calls_a_table_is_interpreted(no_ipopt):
    grid = np.linspace(-3, 3, 200)
    table = ca.interpolant("drag", "bspline", [grid], np.tanh(grid))
    costs = [ps.solve(pendulum(0, drag)[0], refine=False, solver=ALONE).cost for drag in (table, ca.tanh)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)


@pytest.mark.parametrize("setting", [("ATTITUDE_PS_COMPILE", "0"), ("CC", "false"), ("CC", "no-such-compiler")])
def test_without_a_working_compiler_ipopt_plans_the_slew(setting, monkeypatch, empty_cache):
    monkeypatch.setenv(*setting)
    assert aps.plan(example("xte_150"), baselines=False).duration_s == pytest.approx(28.6304, abs=1e-3)
    assert not list(empty_cache.glob("*.so"))


@compiled
def test_the_plan_is_the_same_before_and_after_its_functions_are_compiled(empty_cache):
    # Figures that no other test has, or its plan might lend functions that are compiled already.
    scenario = example("four_cmg_roll", {"solver.starts": 2, "cmgs.momentum_nms": 987, "end.angle_deg": 43})
    interpreted = aps.plan(scenario, baselines=False).commands
    cache.wait_for_compilers()
    libraries = sorted(empty_cache.iterdir())
    assert len(libraries) >= 2 and {path.suffix for path in libraries} == {".so"}
    gc.collect()
    assert aps.plan(scenario, baselines=False).commands.equals(interpreted)


def test_other_figures_share_the_source():
    x = ca.SX.sym("x")
    one, other = (codegen.generate([ca.Function("f", [x], [k * ca.sin(x)])], ["value"]) for k in (0.3, -7e-9))
    assert one.source == other.source
    assert other.constants[0][0] == -7e-9


@compiled
def test_a_damaged_library_is_compiled_again(empty_cache):
    script = f"from attitude_ps.ps.native.cache import library; print(library({ANSWER!r}, [], wait=True).answer())"

    def answers(count):
        running = [
            subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, cwd=ROOT) for _ in range(count)
        ]
        return [int(process.communicate()[0]) for process in running]

    assert answers(2) == [42, 42]
    (library,) = empty_cache.iterdir()
    library.write_bytes(library.read_bytes()[:5000])
    assert answers(1) == [42]


@compiled
def test_a_cache_that_others_can_write_to_is_not_used(empty_cache):
    empty_cache.mkdir()
    empty_cache.chmod(0o777)
    assert cache.library(ANSWER, [], wait=True).answer() == 42
    assert not any(empty_cache.iterdir())
