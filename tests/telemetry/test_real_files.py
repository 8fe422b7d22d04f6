"""Files that other people's spacecraft and programs wrote, against the figures that are published with them."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from attitude_ps.errors import InputError
from attitude_ps.formats.dates import parse_instant
from attitude_ps.formats.histories import read_history
from attitude_ps.telemetry.comparison import compare
from attitude_ps.telemetry.slews import find_slews
from tests.support import ROOT, run_cli, shared
from tests.telemetry.flights import error_deg, found

MAPS = ROOT / "telemetry" / "maps"


def seconds(flown, utc):
    return (parse_instant(utc) - flown.epoch_tai_ns) / 1e9


def aem(name):
    return read_history(shared(f"data/aem/good/{name}"))


def test_the_stations_turn():
    flown = read_history(shared("data/iss"), MAPS / "iss_flown.toml")
    (turn,) = find_slews(flown)
    assert (turn.angle_deg, turn.path_deg) == pytest.approx((178.9, 195.8), abs=1)
    assert turn.start_s == pytest.approx(seconds(flown, "2018-10-12T23:03:42"), abs=120)
    assert turn.start_s + turn.duration_s == pytest.approx(seconds(flown, "2018-10-13T00:33:46"), abs=120)
    assert flown.findings["sign_flips"] == 1
    assert flown.notes == ("iss: not used, 4 files: " + ", ".join(f"'USLAB0000{n}.txt'" for n in range(28, 32)) + ".",)
    commanded = read_history(shared("data/iss"), MAPS / "iss_commanded.toml")
    assert compare(commanded.between(4800, 10400), flown, align=True).max_error_deg < 0.6


def test_cassinis_nine_slews_from_the_kernel_and_from_the_table():
    kernel = read_history(shared("data/cassini/13056_13057ra_window.bc"), MAPS / "cassini_ck.toml")
    table = read_history(shared("data/cassini/13056_window.csv"))
    assert abs(kernel.epoch_tai_ns - table.epoch_tai_ns) < 1e6
    assert error_deg(kernel.quaternion_xyzw, table.quaternion_xyzw) < 1e-6
    np.testing.assert_allclose(kernel.channels["rate_deg_s"].values, table.channels["rate_deg_s"].values, atol=1e-6)
    starts = "07:42:06 08:22:06 10:10:06 10:25:10 12:04:14 16:34:14 17:04:30 17:14:06 18:40:49"
    for flown in (kernel, table):
        slews = find_slews(flown)
        angles = [44.0, 64.4, 64.4, 69.9, 72.4, 124.1, 27.0, 33.2, 33.2]
        assert [each.angle_deg for each in slews] == pytest.approx(angles, abs=0.1)
        assert [each.duration_s for each in slews] == pytest.approx(
            [408, 768, 760, 1064, 1088, 1680, 288, 424, 416], abs=10
        )
        expected = [seconds(flown, f"2013-02-25T{start}") for start in starts.split()]
        assert [each.start_s for each in slews] == pytest.approx(expected, abs=10)


def test_a_late_and_damaged_copy_of_cassini(tmp_path):
    original = shared("data/cassini/13056_window.csv")
    frame, random = pd.read_csv(original), np.random.default_rng(0)
    frame["utc"] = pd.to_datetime(frame["utc"]) + pd.Timedelta(seconds=18)
    frame[["q_w", "q_x", "q_y", "q_z"]] *= random.choice([-1, 1], (len(frame), 1))
    frame[random.random(len(frame)) > 0.1].to_csv(tmp_path / "late.csv", index=False)
    assert run_cli("compare", original, tmp_path / "late.csv", "--out", tmp_path, "--align").returncode == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["clock_offset_s"] == pytest.approx(18, abs=0.001)
    assert summary["rms_error_deg"] < 1e-4


def test_opssat_loads_with_its_faults_counted():
    flown = read_history(shared("data/opssat/O_Q_FB_FI_EST.csv"), MAPS / "opssat.toml")
    counts = found(flown)
    assert (counts["zero_quaternions"], counts["identity_resets"], counts["gaps"]) == (57, 1888, 89)
    assert counts["frozen"] > 0 < counts["sign_flips"]
    dropped = sum(count for key, count in counts.items() if key not in ("gaps", "sign_flips", "reference_changes"))
    assert len(flown.time_s) + dropped == 18_044
    assert find_slews(flown) == []


def test_good_aem_files():
    assert all(len(read_history(path).time_s) for path in shared("data/aem/good").iterdir())
    first = aem("AEMExample01.txt")
    assert first.arc_starts == (4,)
    assert first.quaternion_xyzw[0] == pytest.approx([0.56748, 0.03146, 0.45689, 0.68427], abs=1e-5)
    assert aem("AEMExample04.txt").quaternion_xyzw[0] == pytest.approx(
        [-0.402157, 0.581628, 0.511111, 0.488615], abs=1e-6
    )
    twice_reversed = aem("AEMExample08.txt")
    at = twice_reversed.attitude_at(seconds(twice_reversed, "1996-11-28T22:08:03.555"))
    assert at[0] == pytest.approx([0.42319, -0.45697, 0.23784, 0.74533], abs=1e-5)
    for name, sequence, angles in [
        ("AEMExample05.txt", "ZXY", [-26.78, 46.26, 144.10]),
        ("AEMExample11.xml", "XYZ", [45, 0.9, 15]),
        ("AEMExample15.txt", "ZXZ", [10, 20, -10]),
    ]:
        assert error_deg(aem(name).quaternion_xyzw[0], Rotation.from_euler(sequence, angles, degrees=True)) < 1e-9
    x, y, z = Rotation.from_quat(aem("AEMExample03.txt").quaternion_xyzw[0]).apply([0, 0, 1])
    assert np.degrees([np.arctan2(y, x) % (2 * np.pi), np.arcsin(z)]) == pytest.approx([268.62511, 68.448486])


def test_gmats_euler_and_quaternion_files_agree():
    euler, quaternion = aem("CCSDS_BasicEulerFile.aem"), aem("CCSDS_BasicQuatFile.aem")
    _, in_euler, in_quaternion = np.intersect1d(euler.time_s, quaternion.time_s, return_indices=True)
    assert len(in_euler) >= 122
    assert error_deg(euler.quaternion_xyzw[in_euler], quaternion.quaternion_xyzw[in_quaternion]) < 1e-9


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("AEM-ephemeris-number-format-error.txt", "line 28: 'this-is-not-a-number'"),
        ("AEM-inconsistent-rotation-sequence.txt", "line 22, EULER_ROT_SEQ: '7051995'"),
        ("AEM-missing-attitude-type.txt", "line 5: .* no ATTITUDE_TYPE"),
        ("InvalidFileTest_Quaternion_MissingQuaternionType.aem", "line 5: .* no QUATERNION_TYPE"),
        ("spurious-metadata.txt", "line 26: META_START where DATA_START"),
    ],
)
def test_bad_aem_files_are_refused_with_their_line(name, message):
    with pytest.raises(InputError, match=message):
        read_history(shared(f"data/aem/bad/{name}"))


def test_stk_files():
    assert len(find_slews(read_history(shared("data/stk/feedback.a")))) == 1
    nadir = read_history(shared("data/stk/AttitudeTimeQuatAngVels.a"))
    assert nadir.attitude_at(600)[0] == pytest.approx([-0.217009850, -0.778157334, 0.462955040, 0.364760906], abs=1e-9)
    spinner = read_history(shared("data/stk/AttitudeTimeEulerAngles.a"))
    spin = Rotation.from_rotvec(np.outer(spinner.time_s, [0, 0, 6]), degrees=True)
    assert error_deg(spinner.quaternion_xyzw, spin) < 1e-9
