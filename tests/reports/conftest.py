import pytest

import attitude_ps as aps
from attitude_ps.reports import rendering
from attitude_ps.reports.replay import staging
from tests.reports import drawings
from tests.reports.cases import HOSTILE, ball


@pytest.fixture(scope="session")
def opengl():
    try:
        rendering.rendered(drawings.probe)
    except rendering.RenderingError as error:
        if str(error) not in (rendering.NO_OPENGL, rendering.NO_PYVISTA):
            raise
        pytest.skip(str(error))


@pytest.fixture
def flat(monkeypatch):
    """Reports without their 3D pictures, which take half the time."""

    def refuse(*_):
        raise RuntimeError("left out by the test")

    monkeypatch.setattr(staging, "scene_of", refuse)


@pytest.fixture(scope="session")
def plan():
    cone = {"name": HOSTILE, "boresight": [1, 0, 0], "direction": [1, 0.25, 0.9], "half_angle_deg": 20}
    return aps.plan(ball(name=HOSTILE, epoch="2010-08-10T14:30:00Z", keep_out=[cone], solver={"starts": 2}))


@pytest.fixture(scope="session")
def folder(plan, tmp_path_factory):
    path = tmp_path_factory.mktemp("plan")
    aps.write_plan(plan, path)
    return path
