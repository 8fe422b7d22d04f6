"""The exported C, built and run."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import attitude_ps
from attitude_ps import InputError, Replanner
from attitude_ps.checkout.commands import CommandTable
from attitude_ps.checkout.verdict import Checker
from attitude_ps.ps.native.cache import compiler
from tests.support import SCENARIOS, example, run_cli

pytestmark = pytest.mark.skipif(not (compiler() and shutil.which("make")), reason="needs make and a C compiler")
OK, BAD_INPUT, OUT_OF_REACH, OUT_OF_TIME, NO_SOLUTION = range(5)
NAME = 'TRÄCE "*/ \\\n#error ??/ %s'


class Library:
    """Calls `attitude_plan` as a C program would."""

    def __init__(self, scenario, folder, defines=""):
        attitude_ps.export_c(scenario, folder)
        flags = f"CFLAGS=-O2 -fPIC -Wall -Wextra -pedantic -Werror {defines}"
        subprocess.run(["make", "-s", flags], cwd=folder, check=True)
        objects = [path for path in folder.glob("*.o") if path.name != "example.o"]
        subprocess.run([compiler(), "-shared", "-o", folder / "library.so", *objects, "-lm"], check=True)
        self.scenario, self.folder, self.code = scenario, folder, ctypes.CDLL(str(folder / "library.so"))
        self.code.attitude_plan.argtypes = [ctypes.c_void_p] * 2 + [ctypes.c_double, ctypes.c_int, ctypes.c_void_p]
        lines = (folder / "attitude_sizes.h").read_text().splitlines()[1:]
        sizes = {name: int(size) for _, name, size in map(str.split, lines)}
        self.rows, self.columns = sizes["ATTITUDE_ROWS"], sizes["ATTITUDE_COMMANDS"]

    def plan(self, scenario, elapsed_s=0.0, iterations=3000, start=None):
        first, end = scenario.start, scenario.end
        states = scenario.actuator.start_states(scenario)
        start = np.r_[first.attitude().as_quat(), np.degrees(first.rate_rad_s), states] if start is None else start
        target = np.r_[end.attitude().as_quat(), np.degrees(end.rate_rad_s)]
        plan = np.ones(4 + self.rows * (1 + self.columns))
        status = self.code.attitude_plan(start.ctypes.data, target.ctypes.data, elapsed_s, iterations, plan.ctypes.data)
        return status, CommandTable.of(scenario, plan[4 : 4 + self.rows], plan[4 + self.rows :].reshape(self.rows, -1))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return Library(example("trace_100", {"name": NAME}), tmp_path_factory.mktemp("trace"))


@pytest.fixture
def trace(built):
    built.code.attitude_reset()
    return built


def test_the_example_gives_pythons_answer_and_the_checker_passes_its_table(trace, tmp_path):
    target = (trace.scenario.end.attitude() * Rotation.from_rotvec([0.6, 0.0, -0.8], degrees=True)).as_quat()
    python = Replanner(trace.scenario).replan({"end.quaternion_xyzw": target})
    command = [trace.folder / "example", *map(repr, target.tolist())]
    (tmp_path / "commands.csv").write_bytes(subprocess.run(command, capture_output=True, check=True, env={}).stdout)
    flown = attitude_ps.check(python.scenario, tmp_path / "commands.csv")
    assert flown.verified
    assert flown.duration_s == pytest.approx(python.duration_s, rel=1e-6)
    times_s = np.linspace(0, 0.999 * python.duration_s, 200)
    assert np.abs(flown.flight.at(times_s)[0] - python.checkout.flight.at(times_s)[0])[:, :4].max() < 1e-4


def test_the_code_for_compilers_without_vector_types_finds_the_same_slew(tmp_path):
    scenario = example("xte_150")
    moved = scenario.changed({"end.angle_deg": 148})
    (status, plain), (_, usual) = (
        Library(scenario, tmp_path / name, defines).plan(moved) for name, defines in (("a", "-DPS_PLAIN_C"), ("b", ""))
    )
    assert status == OK and attitude_ps.check(moved, plain.frame()).verified
    assert plain.duration_s == pytest.approx(usual.duration_s, rel=1e-6)


def test_a_start_in_mid_slew_gives_pythons_answer(trace):
    replanner = Replanner(trace.scenario)
    replanner.replan()
    for elapsed_s, angle_deg in ((2.0, 100.5), (90.0, 101.0)):
        python = replanner.replan({"end.angle_deg": angle_deg}, elapsed_s=elapsed_s)
        status, table = trace.plan(python.scenario, elapsed_s)
        assert status == OK and Checker(python.scenario)(table).verified
        assert table.duration_s == pytest.approx(python.duration_s, rel=1e-3)


def test_failures_return_no_commands_and_spoil_nothing(trace):
    moved, rest = trace.scenario.changed({"end.angle_deg": 101}), np.r_[0, 0, 0, 1.0, np.zeros(15)]
    expected = trace.plan(moved)[1]
    trace.code.attitude_reset()
    for options, wanted in [
        ({"iterations": 1}, [OUT_OF_TIME]),
        ({"iterations": 0}, [BAD_INPUT]),
        ({"elapsed_s": 1e3}, [BAD_INPUT]),
        ({"start": 0 * rest}, [BAD_INPUT]),
        ({"start": np.r_[rest[:-1], np.nan]}, [BAD_INPUT]),
        ({"start": rest + np.eye(19)[4], "iterations": 150}, [OUT_OF_TIME, NO_SOLUTION]),  # twice the rate limit
    ]:
        status, table = trace.plan(moved, **options)
        assert status in wanted and not table.values.any() and not table.times_s.any()
    assert np.array_equal(trace.plan(moved)[1].values, expected.values)
    status, table = trace.plan(trace.scenario.changed({"end.angle_deg": 0}))
    assert status == OK and table.duration_s == 0


def test_the_name_stays_text_and_nothing_is_allocated(trace):
    name = ctypes.string_at(ctypes.addressof(ctypes.c_char.in_dll(trace.code, "attitude_name")))
    assert name.decode() == NAME
    if not shutil.which("nm"):
        pytest.skip("needs nm")
    needed = subprocess.run(["nm", "-u", trace.folder / "libattitude.a"], capture_output=True, text=True).stdout
    assert "memset" in needed and not any(word in needed for word in ("alloc", "printf", "Py", "fopen"))


@pytest.mark.parametrize(
    ("name", "changes", "spread_deg"),
    [
        ("xte_150", {}, 90),
        pytest.param(
            "xte_150", {"maneuver.objective": "energy", "maneuver.duration_s": 60}, 90, marks=pytest.mark.slow
        ),
        pytest.param("four_cmg_roll", {"cmgs.max_gimbal_acceleration_deg_s2": 300}, 3, marks=pytest.mark.slow),
        pytest.param("imager_keep_out", {}, 2, marks=pytest.mark.slow),
    ],
)
def test_whatever_it_calls_good_passes_the_checker(name, changes, spread_deg, tmp_path):
    library, rng, good = Library(example(name, changes), tmp_path), np.random.default_rng(0), 0
    first = library.scenario
    for turns in rng.normal(0, spread_deg, (8, 2, 3)):
        ends = (end.attitude() for end in (first.start, first.end))
        start, end = ((end * Rotation.from_rotvec(turn, True)).as_quat() for end, turn in zip(ends, turns, strict=True))
        moving = {"start.rate_deg_s": rng.normal(0, 0.05, 3), "end.rate_deg_s": rng.normal(0, 0.05, 3)}
        scenario = first.changed({"start.quaternion_xyzw": start, "end.quaternion_xyzw": end} | moving)
        status, table = library.plan(scenario)
        assert status != OK or Checker(scenario)(table).verified
        good += status == OK
    assert good >= 7
    if first.keep_out:
        assert library.plan(first.model_copy(update={"end": first.start}), start=np.eye(30)[0])[0] == OUT_OF_REACH


@pytest.mark.slow
def test_gimbals_that_cannot_stop_at_once_are_not_planned_for_in_mid_slew(tmp_path):
    scenario = example("four_cmg_roll", {"cmgs.max_gimbal_acceleration_deg_s2": 100, "solver.starts": 2})
    library = Library(scenario, tmp_path)
    status, table = library.plan(scenario)
    assert status == OK and np.abs(table.at(np.array([1.0]))).max() > 10
    state = Checker(scenario)(table).flight.at(np.array([1.0]))[0][0]
    status, table = library.plan(scenario, 1.0, start=np.r_[state[:4], np.degrees(state[4:7]), state[7:]])
    assert status == BAD_INPUT and not table.values.any()
    assert library.plan(scenario)[0] == OK


def test_the_command_keeps_files_that_it_did_not_write(tmp_path):
    scenario = example("symmetric_45")
    attitude_ps.export_c(scenario, tmp_path)
    attitude_ps.export_c(scenario.changed({"end.angle_deg": 40}), tmp_path)
    (tmp_path / "example.c").write_text("mine")
    refused = run_cli("export-c", SCENARIOS / "symmetric_45.toml", "--out", tmp_path)
    assert refused.returncode == 2 and "example.c" in refused.stderr
    assert (tmp_path / "example.c").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "changes", "key"),
    [
        ("trace_100_sampled", {}, "command_period_s"),
        ("trace_100", {"end.wheel_speed_rpm": 0}, "wheel_speed_rpm"),
        ("xte_150", {"end.boresight": [0, 0, 1], "end.direction": [1, 0, 0]}, "fixed attitude"),
        ("xte_150", {"end.angle_deg": 0}, "no slew"),
    ],
)
def test_what_cannot_be_exported_is_refused(name, changes, key, tmp_path):
    with pytest.raises(InputError, match=key):
        attitude_ps.export_c(example(name, changes), tmp_path)
    assert not list(tmp_path.iterdir())
