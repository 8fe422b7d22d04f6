"""Whatever is missing or broken, the next path is taken, and the plan says which."""

import functools
import json
import os
import re
import subprocess

import casadi as ca
import pytest

import attitude_ps as aps
from attitude_ps.ps.native import codegen, libraries, prebuilt
from attitude_ps.ps.native.cache import compiler
from attitude_ps.ps.native.kernel import Kernel
from tests.support import ROOT, SCENARIOS, command_line, example

installed = pytest.mark.skipif(
    not (prebuilt.FOLDER / prebuilt.file_name("solver", prebuilt.this_platform() or "", prebuilt.PLAIN)).exists(),
    reason="needs the libraries that `pip install -e .` builds from the present C source",
)


def planned(changes=None):
    plan = aps.plan(example("xte_150", changes), baselines=False)
    assert plan.duration_s == pytest.approx(28.6304, abs=1e-3)
    return plan.summary["solver"], " ".join(plan.notices)


@installed
@pytest.mark.parametrize("program", ["false", "no-such-compiler"])
def test_without_a_working_compiler_the_wheels_solver_plans(program, monkeypatch, tmp_path):
    monkeypatch.setenv("CC", program)
    monkeypatch.setenv("ATTITUDE_PS_CACHE", str(tmp_path))
    solver, notices = planned()
    assert solver == "Riccati" and "Ipopt" not in notices and not list(tmp_path.glob("*.so"))


@pytest.mark.skipif(not compiler(), reason="needs a C compiler")
def test_without_the_wheels_solver_the_systems_compiler_builds_one(monkeypatch, tmp_path):
    monkeypatch.setattr(prebuilt, "FOLDER", tmp_path)
    monkeypatch.setenv("ATTITUDE_PS_CACHE", str(tmp_path))
    monkeypatch.setattr(libraries, "_loaded", functools.cache(libraries._loaded.__wrapped__))
    assert planned()[0] == "Riccati" and list(tmp_path.glob("*.so"))


def test_a_plan_without_its_report_loads_no_slow_library(tmp_path):
    command = command_line("plan", SCENARIOS / "xte_150.toml", "--out", tmp_path, "--no-report")
    variables = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    log = subprocess.run(command, capture_output=True, check=True, cwd=ROOT, env=variables, text=True).stderr
    loaded = set(re.findall(r"\| +([\w.]+)$", log, re.MULTILINE))
    assert "casadi" in loaded
    assert not loaded & {"pandas", "quaternion", "matplotlib", "scipy.optimize", "scipy.interpolate", "cyipopt"}


def test_with_no_compiled_solver_at_all_ipopt_plans_and_a_notice_says_why(monkeypatch, tmp_path):
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setattr(prebuilt, "FOLDER", tmp_path)
    monkeypatch.setattr(libraries, "_loaded", libraries._loaded.__wrapped__)
    solver, notices = planned()
    assert solver.startswith("Ipopt") and "Install attitude-ps again" in notices


def test_a_scenario_can_choose_ipopt():
    pytest.importorskip("cyipopt")
    solver, notices = planned({"solver.backend": "ipopt"})
    assert solver == "Ipopt through cyipopt" and "Ipopt" not in notices


def test_a_cyipopt_that_will_not_load_gives_way_to_casadis_ipopt(tmp_path):
    (tmp_path / "cyipopt.py").write_text("raise ValueError('built for another NumPy')")
    command = command_line("plan", SCENARIOS / "symmetric_45.toml", "--out", tmp_path / "plan", "--no-report", "--json")
    variables = os.environ | {"PYTHONPATH": str(tmp_path), "ATTITUDE_PS_COMPILE": "0"}
    summary = json.loads(subprocess.run(command, capture_output=True, check=True, cwd=ROOT, env=variables).stdout)
    assert summary["solver"] == "Ipopt through CasADi" and "ATTITUDE_PS_COMPILE is 0" in " ".join(summary["notices"])


def test_generated_c_that_is_not_understood_is_done_without(monkeypatch):
    monkeypatch.setattr(codegen.ca.CodeGenerator, "dump", lambda _: "int other_layout;")
    x = ca.SX.sym("x")
    kernel = Kernel(ca.Function("f", [x], [3 * x]))
    kernel.compile()
    assert kernel([[2.0]]) == 6


def test_redirected_output_is_utf8_under_another_code_page():
    variables = os.environ | {"PYTHONIOENCODING": "cp1252"}
    command = command_line("singularities", SCENARIOS / "four_cmg_roll.toml")
    text = subprocess.run(command, capture_output=True, check=True, cwd=ROOT, env=variables).stdout.decode("utf-8")
    assert re.search("N·m·s", text) and "?" not in text
