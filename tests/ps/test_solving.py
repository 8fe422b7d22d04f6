"""Budgets, failures, bad statements, saved solutions, plots and the Bellman method."""

import json
import math
import signal

import casadi as ca
import numpy as np
import pytest

import attitude_ps
from attitude_ps import ps
from attitude_ps.ps.program import Program
from tests.ps import problems


def test_the_history_shows_the_error_falling_below_the_tolerance():
    seen, case = [], problems.hypersensitive()
    rough, fine = ps.solve(case.problem, tolerance=1e-3), ps.solve(case.problem, tolerance=1e-8, progress=seen.append)
    assert list(fine.history) == seen
    assert fine.history[0].error > 1e-2 > 1e-3 > rough.history[-1].error > 1e-8 > fine.history[-1].error
    assert len(rough.nodes()) < len(fine.nodes())
    assert max(abs(segment[-1]) for segment in fine.legendre_coefficients(case.x)) < 1.5e-8
    assert len(str(fine.history).splitlines()) == len(seen) + 1


def test_the_result_takes_the_shape_of_the_times():
    case = problems.paper_e2()
    solution, both = ps.solve(case.problem), ca.vertcat(case.x, case.v)
    assert [np.shape(solution(case.x, t)) for t in (0.5, [], [0.5], np.zeros((2, 3)))] == [(), (0,), (1,), (2, 3)]
    assert solution(both, [0.25, 0.5, 0.75]) == pytest.approx(np.array([[0.25, 1], [0.5, 1], [0.75, 1]]))


def test_the_same_problem_gives_the_same_answer():
    assert ps.solve(problems.aly().problem).history == ps.solve(problems.aly().problem).history


def test_propagation_exposes_a_mesh_that_is_too_coarse():
    case = problems.rayleigh_with_bounded_control()
    assert ps.solve(case.problem, mesh=ps.Mesh(2, 4), refine=False).propagate().segment_error > 1e-2


@pytest.mark.parametrize(
    ("budget", "remedy"), [({"max_nodes": 100}, "max_nodes"), ({"time_budget_s": 0}, "time_budget_s")]
)
def test_a_spent_budget_raises_with_its_remedy(budget, remedy):
    with pytest.raises(ps.SolveError, match=remedy):
        ps.solve(problems.hypersensitive().problem, **budget)


def integrator(cost=lambda phase, x, u: phase.integral(u**2), rate=lambda x, u: u, **limits):
    problem, phase = problems.single(0, 1)
    x, u = phase.state("x", initial=0), phase.control("u", **limits)
    phase.dynamics({x: rate(x, u)})
    problem.minimize(cost(phase, x, u))
    return problems.named(locals())


def test_an_impossible_problem_names_what_cannot_be_met():
    case = integrator(lower=-1, upper=1)
    case.problem.constraint(case.phase.final(case.x), equals=2, name="arrival")
    with pytest.raises(ps.SolveError, match=r"Furthest from being met is (arrival|the rate of x)") as failure:
        ps.solve(case.problem)
    assert len(failure.value.last.history) > 5


def test_a_cost_without_a_floor_raises():
    with pytest.raises(ps.SolveError, match="without end"):
        ps.solve(integrator(lambda phase, x, u: phase.final(x)).problem, solver=ps.Ipopt(max_iterations=40))


def test_a_function_that_is_not_a_number_is_named():
    with pytest.raises(ps.SolveError, match="the rate of x, which is not a number"):
        ps.solve(integrator(rate=lambda x, u: u + ca.sqrt(-1 - x**2)).problem)


def test_more_equations_than_unknowns_do_not_crash_the_interpreter():
    case = integrator(lower=1, upper=1)
    case.problem.constraint(case.phase.final(case.x), equals=1)
    with pytest.raises(ps.SolveError, match="more equations than unknowns"):
        ps.solve(case.problem, refine=False)
    assert ps.solve(case.problem).cost == pytest.approx(1)


def test_an_error_in_the_users_function_arrives_unchanged():
    mine = ZeroDivisionError("mine")

    def broken(_):
        raise mine

    for setting in {"guess": ps.Guess([0, 1], {"x": broken})}, {"progress": broken}, {"method": ps.Method(broken)}:
        with pytest.raises(ZeroDivisionError) as failure:
            ps.solve(integrator().problem, **setting)
        assert failure.value is mine


def test_a_guess_chooses_among_local_optima():
    case = problems.round_a_disc()
    for side in -1, 1:
        guess = ps.Guess([0, 5], {case.y: lambda t, side=side: side * 1.5 * math.sin(math.pi * t / 5), "heading": 3})
        solution = ps.solve(case.problem, guess=guess, tolerance=1e-4)
        assert solution(case.y, solution.cost / 2) == pytest.approx(side, abs=1e-3)


@pytest.mark.parametrize("through", [None, "casadi"])
def test_ctrl_c_stops_the_solver_cleanly(through, monkeypatch):
    from attitude_ps.ps import casadi_ipopt

    calls = []
    owner, name = (casadi_ipopt._Watch, "eval") if through else (Program, "hessian_values")
    original = getattr(owner, name)

    def pressing(*arguments):
        calls.append(signal.raise_signal(signal.SIGINT))
        return original(*arguments)

    if not through:
        pytest.importorskip("cyipopt")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(owner, name, pressing)
            ps.solve(problems.robot_arm().problem, solver=ps.Ipopt(through=through))
        assert len(calls) <= 2
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert ps.solve(problems.paper_e1().problem, solver=ps.Ipopt(through=through)).cost == pytest.approx(-2)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda c: c.phase.state("x"), "already has a variable"),
        (lambda c: c.phase.state("y"), "no dynamics for y"),
        (lambda c: c.phase.state("y", lower=1, upper=0), "no value lies"),
        (lambda c: c.phase.state("y", initial=2, upper=1), "outside the bounds"),
        (lambda c: c.phase.state("y", initial=math.nan), "no value lies"),
        (lambda c: c.phase.state("y", initial=math.inf), "not finite"),
        (lambda c: c.phase.state("y", initial=c.x), "problem.constraint"),
        (lambda c: c.phase.state("y", scale=-1), "positive number"),
        (lambda c: c.phase.control("w", hold="cubic"), "hold is"),
        (lambda c: c.phase.dynamics({c.u: 1}), "not a state"),
        (lambda c: c.phase.dynamics({c.x: ca.vertcat(c.u, c.u)}), "2 components"),
        (lambda c: c.phase.dynamics({c.x: "u"}), "is a str"),
        (lambda c: c.phase.dynamics({c.x: math.nan}), "not a finite number"),
        (lambda c: c.phase.dynamics({c.x: ca.SX.sym("z")}), "cannot depend on z"),
        (lambda c: c.phase.path(c.x), "no bound"),
        (lambda c: c.phase.path(c.x, upper=[1, 2]), "do not fit"),
        (lambda c: c.phase.path(c.x, upper=c.u), "a bound is a symbol"),
        (lambda c: c.phase.path(c.x, upper=1, name="x"), "already"),
        (lambda c: c.problem.minimize(c.x), "phase.final"),
        (lambda c: c.problem.phase(2, 1), "outside the bounds"),
        (lambda c: c.problem.phase(1, 1), "no time to run in"),
        (lambda c: c.problem.link(c.phase, c.problem.phase()), "start=None"),
        (lambda c: c.problem.link(c.phase, c.problem.phase(None), jumps={c.x: 1}), "not a state of both"),
        (lambda c: ps.solve(ps.Problem()), "needs a phase and a cost"),
        (lambda c: ps.solve(c.problem, values={"k": 1}), "not a parameter"),
        (lambda c: ps.solve(c.problem, tolerance=0), "tolerance"),
        (lambda c: ps.solve(c.problem, mesh=20), "ps.Mesh"),
        (lambda c: ps.solve(c.problem, method="radau"), "ps.Method"),
        (lambda c: ps.solve(c.problem, guess={"x": 1}), "ps.Guess"),
        (lambda c: ps.solve(c.problem, guess=ps.Guess([0, 1], {"z": 1})), "z is not a state"),
        (lambda c: ps.Guess([1, 0]), "do not fall"),
        (lambda c: ps.Mesh([0, 2, 1]), "must rise"),
        (lambda c: ps.Mesh(2, 10**6), "degree must be"),
        (lambda c: ps.Mesh(10**9), "at most"),
        (lambda c: ps.Method("labatto"), "Did you mean 'lobatto'"),
        (lambda c: ps.solve(c.problem).costate(c.u, 0), "not a state"),
        (lambda c: ps.solve(c.problem).value(c.x), "no single value"),
        (lambda c: ps.solve(c.problem)("z", 0), "No phase has z"),
    ],
)
def test_a_bad_statement_is_refused_with_its_remedy(mistake, message):
    case = integrator()
    with pytest.raises(ps.ProblemError, match=message):
        mistake(case)
        ps.solve(case.problem)


@pytest.mark.parametrize("make", [problems.lander, problems.infinite_horizon, problems.goddard_in_three_phases])
def test_a_saved_solution_reads_the_same_and_serves_as_a_guess(make, tmp_path):
    case = make()
    solution, times = ps.solve(case.problem), np.linspace(0, 30, 50)
    solution.save(tmp_path / "solution.json")
    loaded = ps.load(tmp_path / "solution.json")
    for name in solution.states() + solution.controls():
        assert np.array_equal(loaded(name, times), solution(name, times))
        assert np.array_equal(loaded.multiplier(name, times), solution.multiplier(name, times))
    assert np.array_equal(loaded.costate("v", times), solution.costate("v", times))
    assert np.array_equal(loaded.hamiltonian(times), solution.hamiltonian(times))
    assert loaded(ca.SX.sym("v") ** 2, times) == pytest.approx(solution("v", times) ** 2)
    assert loaded.value(case.problem._cost) == pytest.approx(solution.cost)
    assert ps.solve(make().problem, guess=loaded).cost == pytest.approx(solution.cost, rel=1e-6)
    figure = attitude_ps.plot_solution(loaded, tmp_path / "solution.png")
    assert (tmp_path / "solution.png").read_bytes().startswith(b"\x89PNG")
    curve = next(axes for axes in figure.axes if axes.get_ylabel() == "v").lines[0]
    assert curve.get_ydata() == pytest.approx(solution("v", curve.get_xdata()))


def test_a_damaged_file_is_refused(tmp_path):
    path = tmp_path / "solution.json"
    ps.solve(integrator().problem).save(path)
    text, content = path.read_text(), json.loads(path.read_text())
    phase = content["phases"][0]
    damaged = ["", "[]", text[:200], "[" * 100_000, json.dumps(content | {"format_version": 2})]
    damaged += [
        json.dumps(content | {"phases": [phase | {key: [[1]]}]}) for key in ("knots", "grids", "values", "turns")
    ]
    for bad in damaged:
        path.write_text(bad)
        with pytest.raises(attitude_ps.InputError, match=r"solution\.json"):
            ps.load(path)
    path.write_text(text.replace("\n", "\r\n"), encoding="utf-16")
    assert ps.load(path).cost == content["cost"]


def test_the_bellman_method_recovers_what_lies_between_the_nodes():
    case, times = problems.bryson_denham(), np.linspace(0, 1, 1001)
    coarse = ps.solve(case.problem, mesh=ps.Mesh(1, 12), refine=False)
    recovered = ps.bellman(coarse, 20)
    assert abs(recovered.cost - 40 / 9) < abs(coarse.cost - 40 / 9) / 5
    assert recovered(case.x, times).max() - 0.1 < (coarse(case.x, times).max() - 0.1) / 2
    assert (recovered(case.x, 1), recovered(case.v, 1)) == pytest.approx((0, -1), abs=1e-6)


def test_the_bellman_method_refuses_a_miss_and_a_problem_with_memory():
    with pytest.raises(ps.SolveError, match="misses its final conditions"):
        ps.bellman(ps.solve(problems.lander().problem, mesh=ps.Mesh(1, 12), refine=False), 1)
    with pytest.raises(ps.ProblemError, match="present state alone"):
        ps.bellman(ps.solve(problems.hanging_chain().problem))
