"""Seeded, feasible wheel slews of made-up vehicles from 1 kg to 10 t."""

import numpy as np
from scipy.spatial.transform import Rotation


def random_scenario(seed: int) -> dict:
    rng = np.random.default_rng([2012, seed])

    def spread(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    mass_kg = spread(1, 1e4)
    sides_m = (mass_kg / 300) ** (1 / 3) * rng.uniform(0.6, 1.6, 3)
    tilt = Rotation.from_rotvec(rng.normal(0, 0.25, 3)).as_matrix()
    inertia = tilt @ np.diag(mass_kg / 12 * (sides_m @ sides_m - sides_m**2)) @ tilt.T
    inertia = (inertia + inertia.T) / 2
    rate_deg_s, top_rpm, axes = spread(0.3, 5), spread(2000, 8000), _wheel_axes(rng)
    momentum_nms = np.trace(inertia) / 3 * np.radians(rate_deg_s)
    wheel_nms = momentum_nms * spread(0.6, 3)
    torque_nm = momentum_nms / spread(2, 60)
    wheels = {
        "axes": axes.tolist(),
        "inertia_kg_m2": wheel_nms / (top_rpm * np.pi / 30),
        "max_speed_rpm": top_rpm,
        "max_torque_nm": torque_nm,
    }
    if rng.random() < 0.5:
        wheels["filter"] = {"natural_frequency_rad_s": spread(0.3, 10), "damping": rng.uniform(0.6, 1.0)}
    if rng.random() < 0.25:
        wheels["max_power_w"] = torque_nm * top_rpm * np.pi / 30 * rng.uniform(0.5, 1.5)
    spacecraft = {"inertia_kg_m2": inertia.tolist()}
    if (which := rng.integers(3)) < 2:
        spacecraft[("max_rate_deg_s", "max_rate_norm_deg_s")[which]] = rate_deg_s

    first = Rotation.random(rng=rng)
    turn = _direction(rng) * np.radians(rng.uniform(5, 180) if rng.random() < 0.8 else spread(0.05, 5))
    last = first * Rotation.from_rotvec(turn)
    start = {"quaternion_xyzw": first.as_quat().tolist()}
    if rng.random() < 0.4:
        # Little enough that the wheels can hold it at every attitude.
        speeds = rng.uniform(-1, 1, len(axes))
        held = np.linalg.norm(speeds @ axes) * np.linalg.norm(np.linalg.pinv(axes), axis=0).max()
        start["wheel_speed_rpm"] = (speeds * top_rpm * 0.4 / max(held, 1)).tolist()
    tables = {
        "name": f"Random slew {seed}",
        "spacecraft": spacecraft,
        "wheels": wheels,
        "start": start,
        "end": {"quaternion_xyzw": last.as_quat().tolist()},
    }
    if rng.random() < 0.4:
        tables["keep_out"] = _cones(rng, first, turn)
    if rng.random() < 0.2:
        tables["maneuver"] = {"command_period_s": float(rng.choice([0.1, 0.25, 0.5, 1.0]))}
    return tables


def _direction(rng: np.random.Generator) -> np.ndarray:
    vector = rng.normal(size=3)
    return vector / np.linalg.norm(vector)


def _wheel_axes(rng: np.random.Generator) -> np.ndarray:
    count = rng.integers(3, 7)
    while True:
        axes = np.array([_direction(rng) for _ in range(count)])
        if np.linalg.cond(axes) < 2:
            return axes


def _cones(rng: np.random.Generator, first: Rotation, turn: np.ndarray) -> list[dict]:
    """One or two, near the direct path and clear of both ends."""
    cones = []
    for _ in range(rng.integers(1, 3)):
        boresight = _direction(rng)
        ends = [
            (first * Rotation.from_rotvec(share * turn)).apply(boresight) for share in (0, 1, rng.uniform(0.3, 0.7))
        ]
        direction = ends.pop() + 0.1 * np.linalg.norm(ends[0] - ends[1]) * _direction(rng)
        direction /= np.linalg.norm(direction)
        clearance_deg = np.degrees(np.arccos(max(end @ direction for end in ends)))
        half_angle_deg = min(rng.uniform(0.3, 0.85) * clearance_deg, 45.0)
        cones.append(
            {"boresight": boresight.tolist(), "direction": direction.tolist(), "half_angle_deg": half_angle_deg}
        )
    return cones
