"""Scenario files: what is read, and what is refused."""

import tomllib

import numpy as np
import pytest

import attitude_ps as aps
from attitude_ps.formats.inputs.scenario_file import scenario_text
from tests.support import SCENARIOS, example

IMAGER = (SCENARIOS / "imager_keep_out.toml").read_text("utf-8")
INERTIA = "[[430.0, -2.0, 4.0], [-2.0, 250.0, 3.0], [4.0, 3.0, 425.0]]"
AXES = "[[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]"
END = "axis = [0, 1, 0]\nangle_deg = 110"


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "case.toml").write_bytes(text.encode(encoding))
    return aps.load_scenario(tmp_path / "case.toml")


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        (INERTIA, "[[430, -2, 4], [2, 250, 3], [4, 3, 425]]", 5, "not symmetric: row 1, column 2"),
        (INERTIA, "[1, 1, 3]", 5, "triangle inequality"),
        (INERTIA, "[1, -1, 1]", 5, "must be positive"),
        (INERTIA, "[[1, 2], [3]]", 5, "3 principal moments or a 3×3 matrix"),
        ("max_torque_nm = 0.4\n", "", 8, "wheels.max_torque_nm: this key is required"),
        ("max_torque_nm = 0.4", "max_torque_nm = inf", 12, "not a finite number"),
        ("max_torque_nm = 0.4", "max_torque_nm = nan", 12, "not a finite number"),
        ("max_torque_nm = 0.4", "max_torque_nm = 0", 12, "not above zero"),
        ("max_torque_nm = 0.4", "max_torque_nm = true", 12, "not a number"),
        ("max_torque_nm = 0.4", 'max_torque_nm = "0.4"', 12, "not a number"),
        ("max_torque_nm = 0.4", "max_torque_nm = [1, 2]", 12, "2 numbers where 4 are needed"),
        ("max_torque_nm = 0.4", "max_torqe_nm = 0.4", 12, "Did you mean 'max_torque_nm'"),
        ("max_power_w = 220", "max_torque_ft_lbf = 1", 13, "given twice"),
        ("[wheels]", "[wheel]", 8, "Did you mean 'wheels'"),
        ("[start]", "[torquers]\nmax_torque_nm = 1\n[start]", 8, "two actuator tables"),
        (AXES, "[[1, 0, 0], [0, 1, 0], [1, 1, 0], [1, -1, 0]]", 18, "nothing can change the momentum about body axis"),
        (AXES, "[[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]]", 9, "no direction"),
        ("max_power_w = 220", "failed = [1, 2]", 18, "nothing can change the momentum about body axis"),
        ("max_power_w = 220", "failed = [0]", 13, "numbered from 1 to 4"),
        ("max_power_w = 220", "filter = {a = 1, b = 1, c = 1}", 13, "not stable"),
        ("max_power_w = 220", "filter = {damping = 1}", 13, "natural_frequency_rad_s"),
        (END, "quaternion_xyzw = [0, 0, 0, 0]", 19, "all zeros"),
        (END, "quaternion = [0, 0, 0, 1]", 19, "Did you mean 'quaternion_"),
        (END, "axis = [0, 1, 0]", 18, "go together"),
        (END, END + "\nyaw_pitch_roll_deg = [0, 0, 0]", 21, "given twice"),
        ("angle_deg = 110", "angle_deg = 60", 18, "inside the keep-out cone Sun"),
        (END, "boresight = [0, 0, 1]\ndirection = [1, 0, 1]", 18, "inside the keep-out cone Sun"),
        (END, END + "\nrate_deg_s = 2", 18, "spacecraft.max_rate_norm_deg_s"),
        (END, END + "\nwheel_speed_rpm = 5000", 18, "wheels.max_speed_rpm"),
        (END, END + "\nwheel_speed_rpm = 0", 21, "momentum is conserved"),
        (END, END + "\ngimbal_deg = 0", 21, r"describes \[cmgs\]"),
        ("[600,", "[6000,", 15, "start is beyond the limit on the wheel speed"),
        ("half_angle_deg = 30", "half_angle_deg = 200", 26, "below 180"),
        ("[[keep_out]]", "[keep_out]", 22, r"\[\[name\]\]"),
        ("[start]", '[maneuver]\nobjective = "energy"\n[start]', 15, "needs the time allowed"),
        ("[start]", "[margin_percent]\nmax_torque = 5\n[start]", 16, "Did you mean 'max_torque_nm'"),
        ('name = "Imager', 'format_version = 2\nname = "Imager', 2, "Upgrade"),
    ],
)
def test_a_fault_is_refused_with_its_file_line_and_cause(old, new, line, cause, tmp_path):
    assert old in IMAGER
    with pytest.raises(aps.InputError, match=rf"case.toml, line {line}: .*{cause}"):
        load(tmp_path, IMAGER.replace(old, new))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a = 1,5", "line 1"), ("", "spacecraft"), ("#" * 2_000_000, "limit of 1 MB"), ("a = " + "[" * 9999, "TOML")],
    ids=range(4),
)
def test_what_is_not_a_scenario_is_refused(text, cause, tmp_path):
    with pytest.raises(aps.InputError, match=cause):
        load(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_the_encoding_and_the_line_ends_do_not_matter(encoding, tmp_path):
    assert load(tmp_path, IMAGER.replace("\n", "\r\n"), encoding) == example("imager_keep_out")


def test_a_flat_plate_is_a_body():
    assert np.trace(example("xte_150", {"spacecraft.inertia_kg_m2": [1, 2, 3]}).spacecraft.inertia) == 6


def test_a_quaternion_typed_to_two_digits_is_normalised_with_a_notice():
    scenario = example("xte_150", {"end.quaternion_wxyz": [0.71, 0.71, 0, 0]})
    np.testing.assert_allclose(scenario.end.attitude().as_rotvec(degrees=True), [90, 0, 0])
    assert scenario.notices == ["end.quaternion_wxyz has length 1.00409; it was normalised."]


def test_other_units_are_converted():
    scenario = example("xte_150", {"torquers": {"max_torque_ft_lbf": 1}, "spacecraft.max_rate_rad_s": np.pi})
    assert scenario.torquers.max_torque_nm == pytest.approx(1.355818, rel=1e-6)  # NIST SP 811
    assert scenario.spacecraft.max_rate_deg_s == pytest.approx(180)


def test_a_change_may_be_in_other_units_than_the_file():
    assert example("xte_150", {"end.angle_rad": np.pi / 2}).end.angle_deg == pytest.approx(90)


@pytest.mark.parametrize("path", sorted(SCENARIOS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_written_scenario_reads_back_the_same(path):
    scenario = aps.load_scenario(path)
    assert aps.Scenario.from_dict(tomllib.loads(scenario_text(scenario))) == scenario


def test_a_copy_has_its_own_vehicle_and_lists_only_its_tables():
    scenario = example("xte_150")
    assert scenario.vehicle is scenario.vehicle
    weaker = scenario.model_copy(update={"torquers": scenario.torquers.model_copy(update={"max_torque_nm": 2.0})})
    assert weaker.vehicle.command_sizes.tolist() == [2.0] * 3
    assert dict(scenario).keys() == type(scenario).model_fields.keys()
    assert scenario == example("xte_150").changed({})
