"""The spectral algorithm's record, budgets and failures."""

import math
import pickle

import casadi as ca
import pytest

from attitude_ps import ps
from tests.ps import problems
from tests.ps.problems import integrator


def test_the_history_shows_the_error_falling_below_the_tolerance():
    seen, case = [], problems.hypersensitive()
    rough, fine = ps.solve(case.problem, tolerance=1e-3), ps.solve(case.problem, tolerance=1e-8, progress=seen.append)
    assert list(fine.history) == seen
    assert fine.history[0].error > 1e-2 > 1e-3 > rough.history[-1].error > 1e-8 > fine.history[-1].error
    assert len(rough.nodes()) < len(fine.nodes())
    assert max(abs(segment[-1]) for segment in fine.legendre_coefficients(case.x)) < 1.5e-8
    assert len(str(fine.history).splitlines()) == len(seen) + 1


def test_the_same_problem_gives_the_same_answer():
    assert ps.solve(problems.aly().problem).history == ps.solve(problems.aly().problem).history


@pytest.mark.parametrize(
    ("budget", "remedy"), [({"max_nodes": 100}, "max_nodes"), ({"time_budget_s": 0}, "time_budget_s")]
)
def test_a_spent_budget_raises_with_its_remedy(budget, remedy):
    with pytest.raises(ps.SolveError, match=remedy):
        ps.solve(problems.hypersensitive().problem, **budget)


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


def test_a_spent_budget_keeps_the_best_solution_with_its_true_accuracy():
    with pytest.raises(ps.SolveError, match="has a cost of") as failure:
        ps.solve(problems.rayleigh_with_bounded_control().problem, max_nodes=140)
    error = pickle.loads(pickle.dumps(failure.value))
    assert error.last.cost == pytest.approx(44.7209362, rel=1e-3)
    assert 1e-6 < error.last.propagate().segment_error <= error.accuracy < 1e-2
    assert f"{error.accuracy:.1e}" in str(error)


@pytest.mark.slow
def test_refinement_ends_where_the_cost_only_wanders():
    """A fed batch of penicillin. Its long singular arc lets the cost move in the fifth digit from mesh to mesh."""
    problem, phase = problems.single(0, 132)
    x = phase.state("x", size=4, initial=[1.5, 0, 0, 7], lower=[0, -math.inf, 0, 0], upper=[40, math.inf, 25, 10])
    (cells, product, sugar, volume), feed = x.elements(), phase.control("feed", lower=0, upper=50)
    growth, making = 0.11 * sugar / (0.006 * cells + sugar), 0.0055 * sugar / (0.0001 + sugar * (1 + 10 * sugar))
    eaten, dilution = growth / 0.47 + making / 1.2 + 0.029 * sugar / (0.0001 + sugar), feed / 500 / volume
    rates = [(growth - dilution) * cells, making * cells - (0.01 + dilution) * product]
    phase.dynamics({x: [*rates, dilution * (500 - sugar) - eaten * cells, feed / 500]})
    problem.minimize(-phase.final(product * volume))
    solution = ps.solve(problem)
    assert solution.cost == pytest.approx(-88.0, rel=1e-3) and solution.propagate().segment_error < 1e-5
