"""The tape gives the very bits that CasADi gives."""

import casadi as ca
import numpy as np
import pytest

from attitude_ps.ps.native import libraries
from attitude_ps.ps.native.tape import taped

pytestmark = pytest.mark.skipif(libraries.load("tape") is None, reason="needs the compiled libraries")

OF_ONE = "sqrt fabs sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp expm1 log log1p erf floor ceil sign"
OF_TWO = "plus minus times rdivide power atan2 hypot fmod fmin fmax copysign lt le eq ne logic_and logic_or"


@pytest.mark.parametrize("count", [1, 2, 3, 16, 17, 48, 50, 60, 100])
def test_every_operation_and_its_derivative(count):
    x, y = ca.SX.sym("x", 2), ca.SX.sym("y")
    parts = [getattr(ca, name)(x[1]) for name in OF_ONE.split()] + [getattr(ca, n)(x[0], y) for n in OF_TWO.split()]
    parts += [-y, y**2, 2 * y, 1 / y, y**2.5, ca.logic_not(y), ca.if_else(x[0] > 0, y, 0.3), 7.0]
    values = ca.vertcat(*parts)
    function = ca.Function("f", [x, y], [ca.densify(ca.vertcat(values, ca.jacobian(values, y)))])
    rng = np.random.default_rng(count)
    inputs = [rng.normal(size=(count, width)).round(1) for width in (2, 1)]  # rounded, to meet zeros and ties
    found = np.empty((count, function.nnz_out(0)))
    taped(function).run(inputs, found)
    assert np.array_equal(found, function.map(count)(*(rows.T for rows in inputs)).full().T, equal_nan=True)


def test_what_only_casadi_can_do_is_left_to_it():
    x = ca.SX.sym("x")
    assert taped(ca.Function("f", [x], [ca.erfinv(x)])) is None
