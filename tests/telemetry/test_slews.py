"""Slews as an operator counts them, on simulated flights with closed forms."""

from collections import Counter
from itertools import accumulate
from operator import mul

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from attitude_ps.telemetry.cleaning import clean
from attitude_ps.telemetry.slews import find_slews, slews_apart_from_tumbling, unseen_turns_s
from tests.telemetry import simulated_flights
from tests.telemetry.flights import AXIS, START, found, history, noisy, slew


def about_axis(angles_deg):
    return START * Rotation.from_rotvec(np.outer(angles_deg, AXIS), degrees=True)


def slews_of(*arguments, **options):
    return find_slews(clean(history(*arguments)), **options)


@pytest.mark.parametrize("flights", [60, pytest.param(600, marks=pytest.mark.slow)])
def test_ninety_nine_in_a_hundred_simulated_slews_are_found_once_and_right(flights):
    marks = Counter(mark for seed in range(flights) for mark in simulated_flights.score(simulated_flights.flight(seed)))
    assert marks["right"] >= 0.99 * marks.total(), marks


@pytest.mark.parametrize("damping", [0.1, 0.4, 0.7])
def test_overshoot_is_part_of_the_slew_and_settling_is_told_apart(damping):
    time_s = np.arange(0, 120, 0.1)
    since_s, damped = np.maximum(time_s - 5, 0), np.sqrt(1 - damping**2)
    left = np.exp(-damping * since_s) * np.sin(damped * since_s + np.arccos(damping)) / damped
    (only,) = slews_of(time_s, about_axis(60 * (1 - left)))
    assert (only.start_s, only.angle_deg) == pytest.approx((5, 60), abs=0.11)
    rise_s = (np.pi - np.arccos(damping)) / damped
    assert only.duration_s - only.settling_time_s == pytest.approx(rise_s, abs=0.25)
    assert 0.001 < np.abs(left[since_s >= only.duration_s]).max() < 0.005
    assert only.complete and only.start_rate_deg_s == only.end_rate_deg_s == (0, 0, 0)


def test_a_slew_that_stops_where_it_should_has_no_settling():
    (only,) = slews_of(np.arange(400.0), slew(np.arange(400.0))[0])
    assert only.settling_time_s == 0


@pytest.mark.parametrize("backward", [False, True])
def test_tracking_is_not_part_of_the_slew(backward):
    time_s = np.arange(0, 4000, 20.0)
    tracked_deg = np.cumsum(np.clip((time_s - 500) / 1000, 0, 1) * (0.3 + time_s / 10_000))
    attitudes = slew(time_s, 500, 1000, 120)[0] * Rotation.from_rotvec(
        np.outer(tracked_deg, [0.6, 0, -0.8]), degrees=True
    )
    (only,) = slews_of(time_s, attitudes[::-1] if backward else attitudes)
    assert (only.start_s, only.duration_s) == pytest.approx((2480 if backward else 500, 1000), abs=25)
    moving = only.start_rate_deg_s if backward else only.end_rate_deg_s
    assert moving == pytest.approx(np.array([0.6, 0, -0.8]) * 0.0225 * (-1 if backward else 1), abs=0.001)


@pytest.mark.parametrize("sigma_deg", [0, 0.003])
def test_slews_with_no_pause_between_them_are_told_apart(sigma_deg):
    time_s, attitudes = np.arange(0, 500, 0.7), START
    for k, (angle_deg, axis) in enumerate([(70, AXIS), (30, AXIS), (50, [0, 1.0, 0]), (-50, [0, 1.0, 0])]):
        attitudes = attitudes * slew(time_s, 100 * k, 100, angle_deg, np.array(axis), Rotation.identity())[0]
    slews = slews_of(time_s, noisy(attitudes, sigma_deg))
    assert [each.angle_deg for each in slews] == pytest.approx([70, 30, 50, 50], rel=0.01)
    assert [each.start_s for each in slews] == pytest.approx([0, 100, 200, 300], abs=3)
    assert all(each.complete for each in slews)


def test_a_ground_pass_after_a_slew_is_tracking():
    time_s = np.arange(0, 500, 0.5)
    passing_deg = np.degrees(np.arctan((np.maximum(time_s, 60) - 230) / 70))
    attitudes = slew(time_s, 40, 30, 80)[0] * Rotation.from_rotvec(np.outer(passing_deg, [0, 1, 0]), degrees=True)
    (only,) = slews_of(time_s, attitudes)
    assert (only.start_s, only.duration_s) == pytest.approx((40, 30), abs=6)


@pytest.mark.parametrize("other_events", [False, True])
def test_a_table_of_commanded_states(other_events):
    """Each state is that of the middle of its 300 s, and the first takes effect 10 s after the command."""
    rows, held_deg = [(0, 0.0)], 0.0
    for start_s, angle_deg in [(5000, 90), (6950, -60), (24_000, 12), (31_000, 170)]:
        shares = (1 - np.cos(np.pi * np.minimum(np.arange(0.5, 6) / 5, 1))) / 2
        rows += [(start_s - 3, held_deg), (start_s, held_deg)]
        rows += [(start_s + 10 + 300 * k, held_deg + angle_deg * share) for k, share in enumerate(shares)]
        rows += [(start_s + offset_s, rows[-4][1]) for offset_s in (700, 901, 909)] * other_events
        rows.append((start_s + 1660, held_deg := held_deg + angle_deg))
    time_s, angles_deg = np.transpose([*sorted(rows), (40_000, held_deg)])
    slews = slews_of(time_s, about_axis(angles_deg))
    assert [each.start_s for each in slews] == [5000, 6950, 24_000, 31_000]
    assert [each.angle_deg for each in slews] == pytest.approx([90, 60, 12, 170])


def test_a_short_slew_with_one_state_between_its_ends_is_not_split_by_other_events():
    long = [(5010 + 300 * k, 15.0 * (k + 1)) for k in range(6)]
    short = [(20_000, 90), (20_300, 90), (20_320, 96), (20_400, 96), (20_550, 96), (20_650, 102), (30_000, 102)]
    time_s, angles_deg = np.transpose([(0, 0), (5000, 0), *long, (9000, 90), *short])
    assert [each.angle_deg for each in slews_of(time_s, about_axis(angles_deg))] == pytest.approx([90, 12])


def test_a_table_with_only_the_ends_of_its_slews():
    time_s, angles_deg = np.array([0, 4000, 4600, 9000, 9900, 20_000.0]), [0, 0, 50, 50, -40, -40]
    slews = slews_of(time_s, about_axis(angles_deg))
    assert [(each.start_s, each.duration_s, round(each.angle_deg)) for each in slews] == [
        (4000, 600, 50),
        (9000, 900, 90),
    ]


@pytest.mark.parametrize("gyros", [False, True])
@pytest.mark.parametrize("period_s", [1.1, 1.5, 1.95, 2.05])
def test_tags_in_whole_seconds_make_no_jump(period_s, gyros):
    time_s = np.arange(0, 90, period_s)
    attitudes, rate = slew(time_s, 20, 40, 150)
    cleaned = clean(history(np.floor(time_s), attitudes, rate if gyros else None))
    (only,) = find_slews(cleaned)
    assert found(cleaned) == {}
    assert only.angle_deg == pytest.approx(150, abs=0.1) and only.start_s == pytest.approx(20, abs=2)


def test_a_slew_goes_on_through_a_gap_and_one_wholly_in_a_gap_is_pointed_out():
    time_s = np.r_[0:140, 170:500, 700:900].astype(float)
    flown = clean(
        history(time_s, noisy(slew(time_s)[0] * slew(time_s, 550, 100, 40, start=Rotation.identity())[0], 0.002))
    )
    (only,) = find_slews(flown)
    assert only.angle_deg == pytest.approx(70, abs=0.02) and only.complete
    assert unseen_turns_s(flown, [only], 8) == [499]


@pytest.mark.parametrize("gyros", [False, True])
def test_a_slew_that_is_cut_short_has_its_flown_rate(gyros):
    time_s = np.arange(130.0, 400)
    attitudes, rate = slew(time_s)
    (only,) = slews_of(time_s, attitudes, rate if gyros else None)
    assert not only.complete and only.end_rate_deg_s == (0, 0, 0)
    assert only.start_rate_deg_s == pytest.approx(rate[0], abs=0.001)


def test_a_tumble_has_no_slews_but_one_from_rest_to_rest_after_it_is_kept():
    time_s, random = np.arange(0, 40_000, 10.0), np.random.default_rng(0)
    steps_deg = gaussian_filter1d(random.normal(0, 8, (len(time_s), 3)), 2.5, axis=0) * (time_s < 38_000)[:, None]
    tumble = Rotation.concatenate(list(accumulate(Rotation.from_rotvec(steps_deg, degrees=True), mul)))
    flown = clean(history(time_s, noisy(tumble * slew(time_s, 39_000, 200, 70, start=Rotation.identity())[0], 0.005)))
    (only,), left_out = slews_apart_from_tumbling(flown, 8, None)
    assert (only.start_s, only.angle_deg) == pytest.approx((39_000, 70), abs=1) and left_out > 0


def test_a_stated_rate_of_rest_sets_the_edges():
    time_s = np.arange(0, 400, 0.5)
    attitudes, rate = slew(time_s)
    (only,) = slews_of(time_s, attitudes, rest_rate_deg_s=0.2)
    moving_s = time_s[np.linalg.norm(rate, axis=1) > 0.2]
    assert (only.start_s, only.duration_s) == pytest.approx((moving_s[0], np.ptp(moving_s)), abs=1)


@pytest.mark.parametrize("seed", range(40))
def test_any_short_record_is_searched_without_fault(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 40)
    time_s = np.cumsum(random.choice([0, 1e-3, 1, 1, 1, 1, 50, 1e5], count))
    steps = random.normal(size=(count, 3)) * random.choice([0, 0.01, 30], (count, 1))
    raw = history(time_s, Rotation.from_rotvec(np.cumsum(steps, axis=0), degrees=True))
    for each in [*find_slews(raw), *find_slews(clean(raw))]:
        assert np.isfinite([each.angle_deg, each.peak_rate_deg_s, *each.start_rate_deg_s, *each.end_rate_deg_s]).all()
        assert 0 <= each.settling_time_s <= each.duration_s > 0
