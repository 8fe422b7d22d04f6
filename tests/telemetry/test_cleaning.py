import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude_ps.telemetry.cleaning import clean
from attitude_ps.telemetry.slews import find_slews
from tests.telemetry.flights import AXIS, START, error_deg, found, history, noisy, slew

TIME_S = np.arange(400.0)
TRUTH, RATE = slew(TIME_S)


@pytest.mark.parametrize("gyros", [True, False])
@pytest.mark.parametrize("sigma_deg", [0, 0.003])
def test_each_planted_fault_is_counted_and_mended(gyros, sigma_deg):
    q = noisy(TRUTH, sigma_deg).as_quat()
    q[[20, 130]] = (Rotation.from_quat(q[[20, 130]]) * Rotation.from_rotvec([0, 0.2, 0])).as_quat()
    q[30:33] = 0
    q[40] = np.nan
    q[50] *= 3
    q[60:64] = [0, 0, 0, 1]
    q[151:155] = q[150]
    q[180:190] *= -1
    rows = np.r_[0:10, 11, 10, 12:71, 70:300, 320:400]
    cleaned = clean(history(TIME_S[rows], q[rows], RATE[rows] if gyros else None))
    assert {key: count for key, count in found(cleaned).items() if "." not in key} == {
        "missing": 1,
        "unsorted": 1,
        "duplicates": 1,
        "zero_quaternions": 3,
        "not_unit": 1,
        "identity_resets": 4,
        "frozen": 4,
        "spikes": 2,
        "sign_flips": 2,
        "gaps": 1,
    }
    assert error_deg(cleaned.quaternion_xyzw, slew(cleaned.time_s)[0]) < 1e-9 + 6 * sigma_deg
    assert np.isnan(cleaned.attitude_at([310.0])).all()
    assert [round(each.angle_deg) for each in find_slews(cleaned)] == [70]


@pytest.mark.parametrize("seed", range(25))
def test_a_sound_flight_is_left_alone_and_its_slew_is_found(seed):
    random = np.random.default_rng(seed)
    period_s, duration_s, angle_deg = random.choice([0.1, 1, 4]), random.uniform(60, 250), random.uniform(15, 175)
    time_s = np.arange(0, 500, period_s)
    time_s = time_s[random.random(len(time_s)) > random.choice([0, 0.1])]
    start = Rotation.identity() if seed % 2 else Rotation.random(rng=random)
    attitudes, rate = slew(time_s, 100, duration_s, angle_deg, start=start)
    q = noisy(attitudes, random.choice([0, 0.001, 0.02]), seed).as_quat().round(random.choice([3, 6, 15]))
    cleaned = clean(history(time_s, q, rate + random.normal(0.002, 0.003, rate.shape) if seed % 3 else None))
    assert set(found(cleaned)) <= {"carried_forward", "spikes"}
    assert cleaned.findings["spikes"] < 0.005 * len(time_s)
    (only,) = find_slews(cleaned)
    assert only.angle_deg == pytest.approx(angle_deg, abs=0.5)
    assert only.start_s == pytest.approx(100, abs=0.05 * duration_s + 2 * period_s)
    assert only.duration_s == pytest.approx(duration_s, rel=0.1, abs=3 * period_s)
    assert np.dot(only.axis, AXIS) > 0.999
    assert only.complete


@pytest.mark.parametrize("gyros", [True, False])
@pytest.mark.parametrize("sigma_deg", [0, 0.003])
def test_a_jump_with_no_rate_is_a_change_of_reference_and_not_a_slew(gyros, sigma_deg):
    q = noisy(TRUTH, sigma_deg).as_quat()
    q[300:] = (Rotation.from_rotvec([0, 0, 40], degrees=True) * Rotation.from_quat(q[300:])).as_quat()
    cleaned = clean(history(TIME_S, q, RATE if gyros else None))
    assert found(cleaned) == {"reference_changes": 1}
    assert [round(each.angle_deg) for each in find_slews(cleaned)] == [70]


def test_a_jump_that_the_gyros_saw_is_a_slew():
    time_s = np.arange(0, 400, 10.0)
    attitudes, _ = slew(time_s, 100, 10, 20)
    rate = np.outer(np.isin(time_s, [100, 110]), AXIS) * 1.3
    assert clean(history(time_s, attitudes, rate)).findings["reference_changes"] == 0


def test_a_slow_channel_copied_into_fast_rows_is_not_a_staircase_of_jumps():
    time_s = np.arange(4000) / 10
    cleaned = clean(history(time_s, noisy(slew(np.arange(0, 400, 2.0))[0], 0.001)[np.arange(4000) // 20]))
    assert set(found(cleaned)) == {"carried_forward"}
    assert [round(each.angle_deg) for each in find_slews(cleaned)] == [70]


def test_nadir_pointing_is_holding_and_a_roll_away_from_it_is_a_slew():
    time_s = np.arange(3000.0)
    orbit = START * Rotation.from_rotvec(np.outer(time_s, [0, -0.063, 0]), degrees=True)
    assert find_slews(clean(history(time_s, noisy(orbit, 0.002)))) == []
    roll, _ = slew(time_s, 1000, 60, 30, np.array([1.0, 0, 0]), Rotation.identity())
    (only,) = find_slews(clean(history(time_s, noisy(orbit * roll, 0.002))))
    assert (only.start_s, only.angle_deg) == pytest.approx((1000, 30), abs=1.1)


def test_a_slow_slew_is_found_beside_a_fast_one_and_a_long_way_round_has_its_path():
    time_s = np.arange(0, 3000, 0.5)
    attitudes = slew(time_s, 50, 20, 200)[0] * slew(time_s, 300, 2000, 20, start=Rotation.identity())[0]
    fast, slow = find_slews(clean(history(time_s, attitudes)))
    assert (fast.angle_deg, fast.path_deg, slow.angle_deg) == pytest.approx((160, 200, 20), abs=0.2)


@pytest.mark.parametrize("sigma_deg", [0, 0.05, 0.2])
def test_a_slew_that_starts_and_stops_at_once_is_found_in_noise(sigma_deg):
    turned_deg = np.clip((TIME_S - 100) * 0.6, 0, 60)
    attitudes = noisy(Rotation.from_rotvec(np.outer(turned_deg, AXIS), degrees=True), sigma_deg)
    (only,) = find_slews(clean(history(TIME_S, attitudes)))
    assert (only.start_s, only.duration_s, only.angle_deg) == pytest.approx((100, 100, 60), abs=0.01 + 20 * sigma_deg)
