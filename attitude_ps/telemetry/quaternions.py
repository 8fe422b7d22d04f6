"""Arithmetic on long series of unit quaternions, scalar last. Plain arrays keep each sign, and a million rows quick."""

import numpy as np

from attitude_ps.arrays import Array


def conjugate(q: Array) -> Array:
    return q * np.array([-1.0, -1.0, -1.0, 1.0])


def product(p: Array, q: Array) -> Array:
    (a, b, c, d), (x, y, z, w) = p.T, q.T
    vector = d * x + a * w + b * z - c * y, d * y + b * w + c * x - a * z, d * z + c * w + a * y - b * x
    return np.stack([*vector, d * w - a * x - b * y - c * z], axis=-1)


def length(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def rotate(q: Array, vectors: Array) -> Array:
    twice = 2 * np.cross(q[..., :3], vectors)
    return vectors + q[..., 3:] * twice + np.cross(q[..., :3], twice)


def turn_deg(start: Array, end: Array) -> Array:
    """The rotation vector of the shortest turn from one attitude to another, in body axes."""
    q = product(conjugate(start), end)
    sine = length(q[..., :3])
    angle_deg = np.degrees(2 * np.arctan2(sine, np.abs(q[..., 3])))
    return q[..., :3] * (np.copysign(angle_deg, q[..., 3]) / np.maximum(sine, 1e-300))[..., None]


def angle_deg(start: Array, end: Array) -> Array:
    chord = np.minimum(length(start - end), length(start + end))
    return np.degrees(4 * np.arcsin(chord / 2))


def from_turn(vector_deg: Array) -> Array:
    half = np.radians(vector_deg) / 2
    angle = length(half)[..., None]
    return np.concatenate([half * np.sinc(angle / np.pi), np.cos(angle)], axis=-1)


def noise_deg(q: Array) -> float:
    """The scatter of single samples: white noise from third differences, or the step of a rounded signal."""
    if len(q) > 50_000:  # fifty stretches stand for a long record
        q = q[(np.linspace(0, len(q) - 1000, 50).astype(int)[:, None] + np.arange(1000)).ravel()]
    steps = turn_deg(q[:-1], q[1:])
    if len(steps) < 12:
        return 0.0
    white = float(np.median(length(np.diff(steps, 2, axis=0)))) / np.sqrt(20)
    size = length(steps)
    alone = size[1:-1][(size[1:-1] > 0) & ((size[:-2] == 0) | (size[2:] == 0))]
    return max(white, float(np.quantile(alone, 0.25)) / 3 if len(alone) >= 8 and np.median(alone) < 0.3 else 0.0)
