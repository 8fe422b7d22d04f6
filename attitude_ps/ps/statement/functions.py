"""A problem's functions at its nodes and at its ends, built once and used on every mesh."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca

from attitude_ps.arrays import Array, Expression
from attitude_ps.ps.statement.derivatives import Derivatives, shared_derivatives
from attitude_ps.ps.statement.problem import Phase, Problem
from attitude_ps.ps.statement.variables import ProblemError, column, symbols


def _require_known(what: str, expression: Expression, inputs: Expression, remedy: str) -> None:
    if strangers := function_of(inputs, expression).get_free():
        raise ProblemError(f"{what} cannot depend on {', '.join(strangers)}. {remedy}")


def function_of(inputs: Expression, expression: Expression) -> ca.Function:
    """Any other symbols are left free, which is the quickest way to find them."""
    return ca.Function("of", [inputs], [expression], {"allow_free": True})


def _point_symbols(phase: Phase) -> list[Expression]:
    interior = [symbol for time in sorted(phase._interior) for symbol in phase._interior_states(time)]
    return [*phase._first, *phase._last, phase.start_time, phase.end_time, *interior]


@dataclass(frozen=True)
class NodeFunctions:
    """What is evaluated at each node of a phase.

    Inputs: states, controls, parameters, time, start time, end time, dt/dτ.
    Outputs: rates·dt/dτ, integrands·dt/dτ, path functions.
    """

    inputs: Expression
    derivatives: Derivatives

    @classmethod
    def of(cls, phase: Phase, parameters: Expression) -> NodeFunctions:
        missing = [state.name for state in phase._states if state.name not in phase._rates]
        if missing or not phase._states:
            what = f"no dynamics for {', '.join(missing)}" if missing else "no state"
            raise ProblemError(f"{phase.name} has {what}. Give each state's rate with phase.dynamics({{x: ...}}).")
        stretch = ca.SX.sym("dt/dτ")
        clock = [phase.time, phase.start_time, phase.end_time, stretch]
        inputs = column([symbols(phase._states + phase._controls), parameters, *clock])
        rates = [phase._rates[state.name] for state in phase._states] + [f for _, f in phase._integrals]
        outputs = column([stretch * column(rates), *(path.expression for path in phase._paths)])
        remedy = "Use the phase's own states, controls and time, or a parameter."
        _require_known(f"The dynamics, paths and integrands of {phase.name}", outputs, inputs, remedy)
        return cls(inputs, shared_derivatives(inputs, outputs))


@dataclass(frozen=True)
class Functions:
    """The node functions of each phase, and the endpoint function.

    Endpoint inputs: for each phase its first and last states, its clock times and its states at interior times;
    parameters; integrals.
    Endpoint outputs: the constraints, then the cost.
    """

    nodes: list[NodeFunctions]
    endpoint_inputs: Expression
    endpoint: Derivatives
    integral_gains: list[Array | None]  # d(outputs)/d(integral), where that is constant

    @classmethod
    def of(cls, problem: Problem) -> Functions:
        problem._functions = problem._functions or cls._build(problem)
        return problem._functions

    @classmethod
    def _build(cls, problem: Problem) -> Functions:
        if not problem._phases or problem._cost is None:
            raise ProblemError("The problem needs a phase and a cost. Call problem.phase and problem.minimize.")
        parameters = symbols(problem._parameters)
        ends = [symbol for phase in problem._phases for symbol in _point_symbols(phase)]
        integrals = [symbol for phase in problem._phases for symbol, _ in phase._integrals]
        inputs = column([*ends, parameters, *integrals])
        outputs = column([*(constraint.expression for constraint in problem._constraints), problem._cost])
        remedy = (
            "Wrap a state in phase.initial, phase.final or phase.at, or anything in phase.integral, or use phase.path."
        )
        _require_known("The cost and the endpoint constraints", outputs, inputs, remedy)
        for phase in problem._phases:
            if phase._infinite and ca.depends_on(column([outputs, *phase._running]), phase.end_time):
                raise ProblemError(f"{phase.name} has no end, so nothing can depend on its end time. Use an integral.")
        slopes = [ca.jacobian(outputs, integral) for integral in integrals]
        gains = [ca.evalf(slope).full().ravel() if slope.is_constant() else None for slope in slopes]
        nodes = [NodeFunctions.of(phase, parameters) for phase in problem._phases]
        return cls(nodes, inputs, shared_derivatives(inputs, outputs), gains)
