import hashlib
import json
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import attitude_ps as aps
from attitude_ps.cli.app import app
from attitude_ps.formats.inputs.command_file import read_commands
from attitude_ps.formats.inputs.scenario_file import scenario_text
from tests.reports.cases import HOSTILE, ball, bang_bang, example, steady, text_of
from tests.support import run_cli, shared

CLEAN = "time_s,torque_1_nm,torque_2_nm,torque_3_nm\n0,0.25,0,1\n1.5,0,-0.5,1\n"


@pytest.fixture
def files(tmp_path):
    (tmp_path / "ball.toml").write_text(scenario_text(ball(name=HOSTILE)), "utf-8")
    bang_bang().to_csv(tmp_path / "good.csv", index=False)
    tampered = bang_bang()
    tampered.loc[2, "torque_3_nm"] = -1.02
    tampered.to_csv(tmp_path / "tampered.csv", index=False)
    return tmp_path


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_a_closed_form_slew_passes(files):
    result = invoke("check", files / "ball.toml", files / "good.csv", "--json")
    summary = json.loads(result.stdout)
    assert (result.exit_code, summary["verified"], summary["failures"], summary["duration_s"]) == (0, True, [], 2.0)
    rate = next(use for use in summary["limits"] if use["name"] == "body rate")
    assert (rate["peak_share"], rate["time_s"]) == pytest.approx((np.degrees(0.5) / 40, 1.0))
    assert sorted(path.name for path in files.iterdir()) == ["ball.toml", "good.csv", "tampered.csv"]


def test_a_tampered_table_fails_with_the_limit_and_the_time(files):
    result = run_cli("check", files / "ball.toml", files / "tampered.csv")
    assert result.returncode == 1
    assert "102.000% of torquers.max_torque_nm at 1 s" in result.stdout
    assert "\x1b" not in result.stdout and "Traceback" not in result.stderr


@pytest.mark.slow
def test_a_tampered_plan_fails_as_it_does_before_the_referee(plan, folder, tmp_path):
    referee, scenario = shared("referee.py"), folder / "planned_scenario.toml"
    for factor, passes in ((1.0, True), (1.001, False)):
        table = plan.commands.assign(torque_3_nm=plan.commands.torque_3_nm * factor)
        table.to_csv(tmp_path / "t.csv", index=False)
        theirs = subprocess.run([sys.executable, referee, scenario, tmp_path / "t.csv"], capture_output=True)
        ours = aps.check(aps.load_scenario(scenario), tmp_path / "t.csv")
        assert ours.verified == json.loads(theirs.stdout)["ok"] == passes
        assert ours.miss_arcsec == pytest.approx(json.loads(theirs.stdout)["miss_arcsec"], abs=0.01)


def test_a_failed_check_has_its_report_and_no_commands(files, flat):
    out = files / "out"
    assert invoke("check", files / "ball.toml", files / "tampered.csv", "--out", out).exit_code == 1
    text = text_of((out / "report.html").read_text("utf-8"))
    assert "Not verified" in text and "Verified" not in text
    assert "torque z axis ≤ 1 N·m 1.02 1 −2.0% FAIL" in text
    assert hashlib.sha256((files / "tampered.csv").read_bytes()).hexdigest() in text
    assert not (out / "commands.csv").exists()


def test_a_check_that_cannot_be_made_leaves_no_earlier_verdict(files):
    out = files / "out"
    assert invoke("check", files / "ball.toml", files / "good.csv", "--out", out, "--no-report").exit_code == 0
    (out / "report.html").write_text("Verified")
    assert isinstance(invoke("check", files / "ball.toml", files / "no.csv", "--out", out).exception, aps.InputError)
    assert not (out / "report.html").exists() and not json.loads((out / "summary.json").read_text())["verified"]
    assert invoke("check", files / "ball.toml", files / "good.csv", "--out", out, "--no-report").exit_code == 0


def test_a_check_does_not_overwrite_a_plan(folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = invoke("check", folder / "planned_scenario.toml", folder / "commands.csv", "--out", folder)
    assert "folder of its own" in str(result.exception)
    assert before == {path: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        f"Slew 7\n\n{CLEAN}\n".replace(",", "\t").encode(),
        "Torque 3 (N·m),note,Time (s),torque_2_nm [Nm],TORQUE_1_NM\n1,go,0,0,0.25\n1,,1.5,-0.5,0\n".encode(),
        CLEAN.replace("\n", "\ns,Nm,Nm,Nm\n", 1).encode(),
    ],
)
def test_ordinary_files_read_like_a_clean_one(content, tmp_path):
    (tmp_path / "t.csv").write_bytes(content)
    table = read_commands(tmp_path / "t.csv", ball())
    assert np.c_[table.times_s, table.values].tolist() == [[0, 0.25, 0, 1], [1.5, 0, -0.5, 1]]


def test_every_digit_of_a_table_is_read(tmp_path):
    table = steady(ball(), np.zeros(3), np.arange(200) / 7)
    table.iloc[:, 1:] = np.random.default_rng(0).normal(size=(200, 3)) * [1, 1e-3, 1e-9]
    table.to_csv(tmp_path / "t.csv", index=False)
    np.testing.assert_allclose(read_commands(tmp_path / "t.csv", ball()).values, table.iloc[:, 1:], rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("torque_2_nm", "other"), "no column torque_2_nm"),
        (CLEAN.replace("torque_2_nm", "torque_2_nm (mNm)"), "no column torque_2_nm"),
        (CLEAN.replace("time_s", "time_ms"), "no column time_s"),
        (CLEAN.replace("_3_nm", "_3_nm,Torque 3 Nm").replace(",1\n", ",1,1\n"), "columns 4 and 5 are both"),
        (CLEAN.replace("_3_nm", "_3_nm,torque_4_nm").replace(",1\n", ",1,1\n"), "unit that this scenario does not"),
        (CLEAN.replace("\n0,", "\n0.5,"), "line 2: time starts at 0.5"),
        (CLEAN + "1.25,0,0,0\n", "line 4: time falls from 1.5 to 1.25"),
        (CLEAN + "2,0,nan,0\n", "line 4"),
        (CLEAN + "2,0", "line 4"),
        (CLEAN.split("\n", 1)[1], "no header row"),
    ],
)
def test_a_doubtful_table_is_refused(text, cause, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(aps.InputError, match=f"t.csv.*{cause}"):
        aps.check(ball(), tmp_path / "t.csv")


def test_commanded_attitudes_are_unit_quaternions():
    station = example("iss_zpm_90")
    assert read_commands(steady(station, [0, 0, 0.6, 0.801], [0, 90]), station).values[0, 3] == pytest.approx(
        0.80036, 1e-5
    )
    with pytest.raises(aps.InputError, match="length 2"):
        aps.check(station, steady(station, [0, 0, 0, 2], [0, 90]))


def test_a_jump_against_an_acceleration_limit_is_valid_json(tmp_path, flat):
    scenario = example("four_cmg_roll").changed({"cmgs.max_gimbal_acceleration_deg_s2": 100})
    aps.write_check(aps.check(scenario, steady(scenario, [0, 5, 0, 0], [0, 1])), tmp_path)
    limits = json.loads((tmp_path / "summary.json").read_text())["limits"]
    assert (limits[-1]["peak_share"], limits[-1]["ok"]) == (None, False)
    assert "gimbal acceleration CMG 2 ≤ 100 deg/s² a jump" in text_of((tmp_path / "report.html").read_text("utf-8"))


def test_a_table_too_wild_to_fly_still_names_the_limit(monkeypatch):
    monkeypatch.setattr("attitude_ps.checkout.flight.MAX_STEPS", 5000)
    wild = bang_bang()
    wild.loc[1, "torque_1_nm"] = 5e7
    with pytest.raises(aps.AttitudePsError, match=r"1e\+08 times torquers.max_torque_nm at 1 s") as caught:
        aps.check(ball(), wild)
    assert caught.value.exit_status == 1


def test_a_plans_report_loads_nothing_that_only_telemetry_or_a_window_needs(tmp_path):
    script = """
import sys, attitude_ps as aps
aps.write_plan(aps.plan(aps.load_scenario(aps.example_path("symmetric_45"))), sys.argv[1])
print(*sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True)
    assert (tmp_path / "report.html").exists()
    assert not {"quaternion", "pyvista", "matplotlib.pyplot"} & set(result.stdout.split())


def test_help_imports_no_solver_or_graphics_library():
    script = """
import contextlib, sys
from attitude_ps.cli.app import app
for command in ([], ["plan"], ["check"], ["replay"]):
    with contextlib.suppress(SystemExit):
        app([*command, "--help"])
print(*sys.modules, file=sys.stderr)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    heavy = {"casadi", "cyipopt", "jinja2", "matplotlib", "numpy", "pandas", "PIL", "pyvista", "scipy", "vtkmodules"}
    assert "--no-report" in result.stdout and "typer" in result.stderr
    assert not heavy & {name.split(".")[0] for name in result.stderr.split()}
