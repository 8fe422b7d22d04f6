import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

import attitude_ps as aps
from attitude_ps.formats.histories import read_history
from attitude_ps.formats.results.plan_reader import read_flights
from attitude_ps.formats.results.prediction import prediction
from attitude_ps.formats.results.trajectory import QUATERNION
from attitude_ps.reports import rendering
from attitude_ps.reports.replay import movies, show
from attitude_ps.reports.replay.staging import scene_of
from tests.reports import drawings
from tests.reports.cases import Tanks, ball, bang_bang, coloured, example, steady
from tests.support import run_cli

TETRAHEDRON = "v 0 0 0\nv 9000 0 0\nv 0 9000 0\nv 0 0 9000\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


def bang_bang_scene():
    return scene_of(ball(), [("plan", aps.check(ball(), bang_bang()).trajectory)])


def share_of(colour, image):
    return float(np.mean(np.abs(np.asarray(image.convert("RGB"), int) - colour).max(axis=2) < 45))


def test_a_gif_shows_the_plan_beside_the_eigenaxis_slew(opengl, folder, tmp_path):
    result = run_cli("replay", folder, "--out", tmp_path / "a.gif", "--length-s", 0.25, "--view-px", 300)
    assert result.returncode == 0, result.stderr
    with Image.open(tmp_path / "a.gif") as movie:
        first = movie.convert("RGB")
        movie.seek(4)
        last = movie.convert("RGB")
        assert (movie.n_frames, movie.size) == (5, (600, 300))
    left, right = last.crop((0, 0, 300, 300)), last.crop((300, 0, 600, 300))
    assert last.getpixel((0, 0)) == (255, 255, 255)
    assert min(coloured(left), coloured(right)) > 0.01
    assert share_of((0, 114, 178), left) > 5 * share_of((0, 114, 178), right)
    assert np.mean(np.asarray(first) != np.asarray(last)) > 0.01


def test_an_mp4_plays_back(opengl, plan, tmp_path):
    aps.replay(plan, tmp_path / "a.mp4", length_s=1, frames_per_s=4, view_px=151)
    facts, *frames = imageio_ffmpeg.read_frames(str(tmp_path / "a.mp4"))
    assert (facts["size"], facts["fps"], len(frames)) == ((304, 152), 4, 8)
    assert coloured(Image.frombytes("RGB", facts["size"], frames[3])) > 0.01 and frames[0] != frames[3]


def test_snapshots_of_a_users_mesh_with_cmg_momentum(opengl, tmp_path):
    scenario = example("four_cmg_roll")
    aps.write_check(aps.check(scenario, steady(scenario, [30, 0, -30, 0], [0, 2])), tmp_path, report=False)
    (tmp_path / "craft.obj").write_text(TETRAHEDRON)
    aps.replay(tmp_path, tmp_path / "a.png", mesh=tmp_path / "craft.obj", snapshots=3, view_px=270)
    sheet = Image.open(tmp_path / "a.png")
    assert sheet.size == (3 * 270 + 30, 2 * 270)
    vehicles, momentum = sheet.crop((30, 0, 840, 270)), sheet.crop((30, 270, 840, 540))
    assert share_of((217, 169, 60), vehicles) == 0  # the built-in shape's gold
    assert np.mean(np.asarray(vehicles.convert("L")) < 225) > 0.03
    assert share_of((143, 91, 189), momentum) > 0.005


def test_the_slider_and_the_keys_move_the_vehicle(opengl):
    seen = rendering.rendered(drawings.drive_player, bang_bang_scene())
    for action, time_s, angle_rad in (("open", 0, 0), ("slide", 1, 0.25), ("step", 1.02, 0.2599), ("play", 2, 0.5)):
        assert seen[action][0] == pytest.approx(time_s)
        np.testing.assert_allclose(seen[action][1], Rotation.from_rotvec([0, 0, angle_rad]).as_matrix(), atol=1e-5)
    assert np.mean(seen["open"][2] != seen["play"][2]) > 0.01


def test_telemetry_is_put_on_the_plans_clock_and_keeps_its_gaps(plan, folder, tmp_path, monkeypatch):
    flown = plan.trajectory[["time_s", *QUATERNION]].iloc[::5]
    flown[(flown.time_s < 0.8) | (flown.time_s > 1.0)].assign(time_s=lambda f: f.time_s + 50).to_csv(
        tmp_path / "flown.csv", index=False
    )
    scenes = []
    monkeypatch.setattr(show, "rendered", lambda _, scene, *a, **k: scenes.append(scene) or b"")
    aps.replay(folder, tmp_path / "a.png", telemetry=read_history(tmp_path / "flown.csv"), align=True)
    predicted, seen = scenes[0].tracks
    assert (predicted.name, seen.name, seen.at(0.9)) == ("predicted", "flown", None)
    for time_s in (0.3, 0.7, 1.5):
        np.testing.assert_allclose(seen.at(time_s), predicted.at(time_s), atol=1e-3)


@pytest.mark.slow
def test_a_vehicle_is_not_drawn_where_its_telemetry_is_missing(opengl, plan, tmp_path):
    flown = prediction(plan.scenario, plan.trajectory).between(0, 0.7 * plan.duration_s)
    aps.replay(plan, tmp_path / "a.png", telemetry=flown, snapshots=2, view_px=270)
    sheet = Image.open(tmp_path / "a.png")
    panels = [share_of((40, 65, 115), sheet.crop((x + 60, 370, x + 210, 500))) for x in (30, 300)]
    assert panels[0] > 0.02 > 0.005 > panels[1]


def test_a_folder_replays_without_the_users_own_actuator(tmp_path):
    aps.write_check(aps.check(ball(torquers=None, custom_actuator=Tanks()), bang_bang()), tmp_path, report=False)
    (track,) = scene_of(*read_flights(tmp_path)).tracks
    np.testing.assert_allclose(track.at(5.0), Rotation.from_rotvec([0, 0, 0.5]).as_matrix(), atol=1e-8)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.avi", {}, "names no format"),
        ("a.gif", {"mesh": "craft.pkl"}, "not a kind of mesh"),
        ("a.gif", {"mesh": "absent.stl"}, "no such file"),
        ("a.gif", {"boresight": [0, 0, 0]}, "no direction"),
        ("a.gif", {"length_s": float("nan")}, "length in seconds"),
        ("a.gif", {"length_s": 600, "view_px": 2000}, "too many"),
        ("a.png", {"snapshots": 0}, "snapshots"),
    ],
)
def test_bad_requests_are_refused_before_rendering(folder, tmp_path, name, options, cause):
    with pytest.raises(aps.InputError, match=cause):
        aps.replay(folder, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_folder_without_a_plan_is_refused(tmp_path):
    with pytest.raises(aps.InputError, match="not a plan's folder"):
        aps.replay(tmp_path, tmp_path / "a.gif")


@pytest.mark.slow
def test_a_broken_mesh_leaves_the_earlier_picture(folder, tmp_path):
    (tmp_path / "craft.stl").write_text("not a mesh")
    (tmp_path / "a.png").write_text("earlier")
    with pytest.raises(aps.InputError, match=r"craft\.stl: no surface"):
        aps.replay(folder, tmp_path / "a.png", mesh=tmp_path / "craft.stl")
    assert (tmp_path / "a.png").read_text() == "earlier"


@pytest.mark.slow
@pytest.mark.skipif("sys.platform != 'linux'", reason="other systems always have a display")
def test_a_window_needs_a_display(opengl, folder, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(aps.InputError, match="--out"):
        aps.replay(folder)
    with pytest.raises(aps.InputError, match="--out"):
        rendering.rendered(movies.window, bang_bang_scene(), 1.0, 200)


@pytest.mark.parametrize(
    ("draw", "budget_s", "cause"),
    [(drawings.crash, 60, "stopped with status"), (drawings.fail, 60, "KeyError"), (drawings.dawdle, 0.5, "more than")],
)
def test_any_end_of_the_renderer_is_one_line(draw, budget_s, cause):
    with pytest.raises(rendering.RenderingError, match=cause) as caught:
        rendering.rendered(draw, budget_s=budget_s)
    assert "\n" not in str(caught.value)
