"""The quaternion arithmetic of first guesses, against SciPy's."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude_ps.rotations import between, composed, from_turns, steps_rad


def test_products_are_scipys():
    p, q = (Rotation.from_quat(numbers) for numbers in np.random.default_rng(0).normal(size=(2, 20, 4)))
    np.testing.assert_allclose(composed(p.as_quat(), q.as_quat()), (p * q).as_quat(), atol=1e-15)
    np.testing.assert_allclose(between(p[0].as_quat(), q.as_quat()), (p[0].inv() * q).as_quat(), atol=1e-15)


@pytest.mark.parametrize("size_rad", [0.0, 1e-9, 0.1, 5.0])
def test_turns_are_scipys_whatever_their_size_and_the_signs(size_rad):
    rng = np.random.default_rng(1)
    path = Rotation.from_rotvec(turns_rad := size_rad * rng.normal(size=(20, 3)))
    np.testing.assert_allclose(from_turns(turns_rad), path.as_quat(), rtol=1e-11)
    flipped = path.as_quat() * rng.choice([-1, 1], (20, 1))
    np.testing.assert_allclose(steps_rad(flipped), (path[:-1].inv() * path[1:]).as_rotvec(), rtol=1e-9)
