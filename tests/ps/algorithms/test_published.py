"""Published optima and closed forms, from nothing but the statement of each problem."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_continuous_are

from attitude_ps import ps
from tests.ps import problems
from tests.ps.published import OPTIMA

SLOW = {
    "alp_rider",
    "bioreactor",
    "delta_iii_ascent",
    "least_fuel_to_climb",
    "least_time_to_climb",
    "luus_singular",
    "pinene_isomerisation",
    "xte_reorientation",
    "round_a_disc",
    "thrust_within_a_disc",
    "half_turn_with_a_redundant_end",
    "shuttle_reentry_with_heating",
}


@cache
def solved(name):
    case = OPTIMA[name][0]()
    return case, ps.solve(case.problem)


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in OPTIMA])
def test_the_cost_is_the_known_one_and_the_necessary_conditions_hold(name):
    _, cost, within = OPTIMA[name]
    solution = solved(name)[1]
    assert solution.cost == pytest.approx(cost, rel=within, abs=within * (cost == 0))
    # Along its three state constraints, the jerk-limited move has no single costate.
    assert solution.optimality().worst < (1e-2 if name == "jerk_limited_move" else 1e-3)


@pytest.mark.parametrize("name", ["lander", "robot_arm", "orbit_raising", "gas_oil_cracking", "interior_point"])
def test_ipopt_through_cyipopt_finds_the_same(name):
    pytest.importorskip("cyipopt")
    make, cost, within = OPTIMA[name]
    assert ps.solve(make().problem, solver=ps.Ipopt(through="cyipopt")).cost == pytest.approx(cost, rel=within)


def test_the_papers_examples_have_their_closed_forms():
    times = np.linspace(0, 1, 41)
    assert solved("paper_e1")[1]("u", 2 * times) == pytest.approx(-1, abs=1e-7)
    solution = solved("paper_e2")[1]
    assert solution("x", times) == pytest.approx(times, abs=1e-7)
    assert solution("u", times) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("as_path", "limit"), [(False, 0.1), (True, 0.1), (False, 1 / 9), (True, 0.137)])
def test_bryson_denham_has_its_costates_and_the_impulses_of_its_multiplier(as_path, limit):
    case = problems.bryson_denham(as_path, limit=limit)
    solution, entry, jump = ps.solve(case.problem), 3 * limit, 2 / (9 * limit**2)
    times = np.array([0, 0.1, entry - 0.02, entry + 0.04, 0.5, 1 - entry + 0.02, 0.9, 1])
    away = np.maximum(entry - np.minimum(times, 1 - times), 0)
    assert solution.cost == pytest.approx(4 / (9 * limit), rel=1e-6)
    assert solution.costate(case.v, times) == pytest.approx(jump * away, abs=2e-3)
    assert solution.costate(case.x, times) == pytest.approx(jump * np.sign(0.5 - times) * (away > 0), abs=1e-2 * jump)
    when, size = solution.impulses(case.wall)
    assert when[size > 1] == pytest.approx([entry, 1 - entry], abs=1e-3)
    assert size[size > 1] == pytest.approx(jump, rel=0.03)
    assert solution.multiplier(case.wall, [0.1, 0.5, 0.9]) == pytest.approx(0, abs=0.02 * jump)
    assert solution.sensitivity(case.wall) == pytest.approx(-solution.cost, rel=1e-3)


def test_the_brachistochrone_is_a_cycloid_with_hamiltonian_minus_one():
    case, solution = solved("brachistochrone")
    turn = np.linspace(0, math.pi, 30)
    times = turn / math.pi * solution.cost
    assert solution(case.x, times) == pytest.approx((turn - np.sin(turn)) / math.pi, abs=1e-6)
    assert solution(case.y, times) == pytest.approx((1 - np.cos(turn)) / math.pi, abs=1e-6)
    assert solution.hamiltonian(times) == pytest.approx(-1, abs=1e-6)


def test_the_lander_switches_at_a_knot():
    case, solution = solved("lander")
    knots = solution.knots()
    switch = knots[np.argmin(np.abs(knots - (math.sqrt(17) - 2) / 1.5))]
    assert switch == pytest.approx((math.sqrt(17) - 2) / 1.5, abs=1e-7)
    assert (solution(case.u, switch, "left"), solution(case.u, switch, "right")) == pytest.approx((0, 3), abs=1e-9)
    before, at, after = solution.switching_function(case.u, [1, switch, 2])
    assert before > 0 > after
    assert at == pytest.approx(0, abs=1e-7)
    assert solution.multiplier(case.u, [1, 2]) == pytest.approx([-before, -after])


def test_the_sensitivity_to_a_pinned_bound_agrees_with_solving_again():
    case, solution = solved("rest_to_rest_with_a_speed_limit")
    assert solution.sensitivity(case.u) == pytest.approx(-0.5, rel=1e-3)  # T = 1/v + v/a
    assert solution.sensitivity(case.v) == pytest.approx(-1.5, rel=1e-3)


def test_the_singular_arc_of_aly_does_not_chatter():
    case, solution = solved("aly")
    assert solution(case.u, np.linspace(0, 1.41, 200)) == pytest.approx(-1, abs=1e-9)
    assert solution(case.u - case.x, np.linspace(1.415, 5, 2000)) == pytest.approx(0, abs=1e-4)


def test_the_infinite_horizon_costate_is_the_riccati_one():
    case, solution = solved("infinite_horizon")
    a, b = np.array([[0, 1], [2, -1]]), np.array([[0], [1]])
    riccati = solve_continuous_are(a, b, np.diag([1, 0.5]), 0.25)
    times = np.array([0, 0.3, 1, 2.5, 7, 30, 1000])
    states = np.array([expm((a - 4 * b @ b.T @ riccati) * t) @ [-4, 4] for t in times])
    assert np.c_[solution(case.x, times), solution(case.v, times)] == pytest.approx(states, abs=1e-5)
    costates = np.c_[solution.costate(case.x, times), solution.costate(case.v, times)]
    assert costates == pytest.approx(2 * states @ riccati, abs=1e-4)
    assert solution.knots()[-1] == math.inf


def test_goddards_rocket_is_the_same_in_one_phase_and_in_three():
    one, three = solved("goddard_in_one_phase")[1], solved("goddard_in_three_phases")[1]
    times = np.array([5, 15, 20, 30, 42])
    assert one("thrust", times) == pytest.approx(three("thrust", times), abs=1e-2)
    assert one.costate("m", times) == pytest.approx(three.costate("m", times), rel=1e-3)


@pytest.mark.slow
def test_the_free_flying_robot_has_its_published_optimum_and_a_better_one():
    problem = problems.free_flying_robot().problem
    assert ps.solve(problem, guess=ps.Guess([0, 12])).cost == pytest.approx(7.910147, rel=1e-6)
    best = ps.solve(problem)
    assert best.cost < 7.910148
    assert best.propagate().drift < 1e-5


@pytest.mark.slow
def test_an_angle_is_read_within_its_bounds():
    case, solution = solved("round_a_disc")
    headings = solution(case.heading, np.linspace(0, solution.cost, 500))
    assert np.abs(headings).max() <= math.pi
    assert np.abs(headings).min() == pytest.approx(5 * math.pi / 6, abs=1e-3)


def test_a_limit_that_is_stated_twice_leaves_the_switching_function_clear():
    case = problems.lander()
    case.phase.path(case.u, upper=3)
    solution = ps.solve(case.problem)
    assert solution.cost == pytest.approx(2 * math.sqrt(17), rel=1e-6)
    assert solution.optimality().worst < 1e-6


def test_the_control_flies_in_another_integrator():
    solution = solved("rayleigh_with_bounded_control")[1]

    def rates(t, y):
        return y[1], -y[0] + y[1] * (1.4 - 0.14 * y[1] ** 2) + 4 * solution("u", t)

    flown = solve_ivp(rates, (0, 4.5), [-5, -5], rtol=1e-9, atol=1e-9)
    assert flown.y[:, -1] == pytest.approx(0, abs=1e-4)
    assert solution.propagate().drift < 1e-5


def test_the_multiplier_of_an_integral_constraint_gives_the_catenary():
    case, solution = solved("hanging_chain")
    times = np.linspace(0, 1, 11)
    tension = (solution(case.y, times) + solution.multiplier(case.length)) / np.hypot(1, solution(case.slope, times))
    assert tension == pytest.approx(tension[0], rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_random_regulators_in_random_units_match_the_riccati_equation(seed):
    random = np.random.default_rng(seed)
    a, b, start = random.normal(size=(3, 3)), random.normal(size=(3, 2)), random.normal(size=3)
    units, second = 10 ** random.uniform(-4, 4, 5), 10 ** random.uniform(-3, 3)
    problem, phase = problems.single(0, math.inf if seed % 2 else 200 * second)
    stated = [phase.state(f"x{i}", initial=start[i] * units[i]) for i in range(3)] + [phase.control(n) for n in "uv"]
    plain = [symbol / unit for symbol, unit in zip(stated, units, strict=True)]
    for i, row in enumerate(np.c_[a, b]):
        phase.dynamics({stated[i]: sum(float(k) * y for k, y in zip(row, plain, strict=True)) * units[i] / second})
    problem.minimize(phase.integral(sum(y**2 for y in plain) / second))
    riccati = solve_continuous_are(a, b, np.eye(3), np.eye(2))
    solution = ps.solve(problem)
    assert solution.cost == pytest.approx(start @ riccati @ start, rel=1e-6)
    assert solution.costate("x0", 0) * units[0] == pytest.approx(2 * riccati[0] @ start, rel=1e-4)


@pytest.mark.parametrize("size", [1e3, 1e9, 1e12])
def test_a_guess_that_is_far_too_large_does_not_hide_the_errors(size):
    problem, phase = problems.single(0, 100)
    x, v, u = phase.state("x", initial=1.0), phase.state("v", initial=0.0), phase.control("u")
    phase.dynamics({x: v, v: u})
    problem.minimize(phase.integral(x**2 + u**2))
    guess = ps.Guess([0, 100], {"x": [1, size], "v": [0, size], "u": [size, size]})
    assert ps.solve(problem, guess=guess).cost == pytest.approx(math.sqrt(2), rel=1e-6)
