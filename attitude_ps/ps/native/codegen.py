"""C source for node functions, with their constants taken out, so that other figures reuse the same machine code."""

from __future__ import annotations

import platform
import re
from dataclasses import dataclass

import casadi as ca
import numpy as np

from attitude_ps.arrays import Array
from attitude_ps.errors import AttitudePsError

# No fused or reordered arithmetic: the compiled functions must give the very bits that CasADi's interpreter gives.
FLAGS = ["-O1", "-ffp-contract=off", "-fno-math-errno", *["-march=native"] * (platform.machine() == "x86_64")]

_CONSTANT = re.compile(r"^(\s*a\d+=)(-?\d[\d.e+-]*);$", re.MULTILINE)


@dataclass(frozen=True)
class Generated:
    """Source that defines one `PsNodeFunction` for each function, by the names given. Further inputs come third."""

    source: str
    constants: list[Array]


def generate(functions: list[ca.Function], names: list[str], prefix: str = "node") -> Generated:
    generator = ca.CodeGenerator(prefix, {"with_export": False, "verbose": False})
    for function in functions:
        generator.add(function)
    text = generator.dump()
    bodies = list(re.finditer(r"^static int casadi_f\d+\(.*?\{\n(.*?)^\}", text, re.MULTILINE | re.DOTALL))
    if len(bodies) != len(functions):
        raise AttitudePsError(f"The C that CasADi {ca.__version__} writes is not understood. Install CasADi 3.8.")
    helpers = re.sub(r"^(casadi_real casadi_\w+\()", r"static \1", text[: bodies[0].start()], flags=re.MULTILINE)
    helpers = re.sub(
        r"^(static const casadi_int .*?;|/\*.*?\*/|extern \"C\" \{)$", "", helpers, flags=re.MULTILINE | re.DOTALL
    )
    parts, constants = [helpers], []
    for function, name, body in zip(functions, names, bodies, strict=True):
        lifted, values = _lift(body[1])
        constants.append(np.array([*values, 0.0]))
        widths = [function.nnz_in(i) if i < function.n_in() else 0 for i in range(max(function.n_in(), 2))]
        inputs = dict(zip(["inputs", "weights", *(f"more{i}" for i in range(2, len(widths)))], widths, strict=True))
        parts.append(
            f"static int {name}_node(const double **arg, double **res, const double *k) {{\n"
            f"  (void)arg, (void)res, (void)k;\n{lifted}}}\n\n"
            f"void {name}({''.join(f'const double *{one}, ' for one in inputs)}const double *k, double *outputs, "
            "int count) {\n"
            "  for (int i = 0; i < count; i++) {\n"
            f"    const double *arg[] = {{{', '.join(f'{one} + i * {width}' for one, width in inputs.items())}}};\n"
            f"    double *res[] = {{outputs + i * {function.nnz_out(0)}}};\n"
            f"    {name}_node(arg, res, k);\n"
            "  }\n}\n"
        )
    return Generated("\n".join(parts), constants)


def _lift(body: str) -> tuple[str, list[float]]:
    values: list[float] = []

    def lift(match: re.Match[str]) -> str:
        values.append(float(match[2]))
        return f"{match[1]}k[{len(values) - 1}];"

    # No argument is ever null, and the tests for that would triple the time to compile.
    body = re.sub(r"arg\[\d\]\? (arg\[\d\]\[\d+\]) : 0", r"\1", body).replace("if (res[0]!=0) ", "")
    return _CONSTANT.sub(lift, body), values
