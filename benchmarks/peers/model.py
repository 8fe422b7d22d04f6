"""The paper's shortest-time slew, scaled by hand and with a good guess, for any tool that takes scalar expressions.

It covers rest-to-rest turns about a given axis, with torquers or with wheels behind a filter. The states are the
quaternion and the body rate, and for wheels their speeds, the filters' outputs and the outputs' slopes. Each is divided
by its size, and time by the guessed duration.
"""

import tomllib

import numpy as np

from benchmarks.meter import ROOT

OFF_AXIS = 0.1  # the guess leaves the eigenaxis by this share of the rate, because a solver started on it stays there
TOLERANCE = 1e-6  # for the peers' Ipopt, whose default of 1e-8 costs them up to three times as much


def times(matrix, vector) -> list:
    return [sum(float(a) * b for a, b in zip(row, vector, strict=True) if a) for row in matrix]


def cross(a, b) -> list:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


class Slew:
    def __init__(self, case: str) -> None:
        tables = tomllib.loads((ROOT / "scenarios" / f"{case}.toml").read_text("utf-8"))
        inertia = np.array(tables["spacecraft"]["inertia_kg_m2"], float)
        self.inertia = np.diag(inertia) if inertia.ndim == 1 else inertia
        self.axis = np.array(tables["end"]["axis"]) / np.linalg.norm(tables["end"]["axis"])
        self.angle = np.radians(tables["end"]["angle_deg"])
        self.wheels = tables.get("wheels")
        self.torque_nm = (self.wheels or tables["torquers"])["max_torque_nm"]
        self.axes = np.transpose(self.wheels["axes"]) if self.wheels else -np.eye(3)
        self.controls = self.axes.shape[1]
        self.steering = -np.linalg.pinv(self.axes) @ self.inertia  # from angular acceleration to commands
        self.acceleration = self.torque_nm / np.abs(self.steering @ self.axis).max()
        max_rate = np.radians(tables["spacecraft"].get("max_rate_deg_s", np.inf))
        self.rate = min(np.sqrt(self.angle * self.acceleration), max_rate)
        self.duration_s = self.angle / self.rate + self.rate / self.acceleration
        sizes, limits = [1.0] * 4 + [self.rate] * 3, [np.inf] * 4 + [max_rate] * 3
        if self.wheels:
            speed, frequency = (
                self.wheels["max_speed_rpm"] * np.pi / 30,
                self.wheels["filter"]["natural_frequency_rad_s"],
            )
            sizes += np.repeat([speed, self.torque_nm, self.torque_nm * frequency], self.controls).tolist()
            limits += np.repeat([speed, self.torque_nm, np.inf], self.controls).tolist()
        self.sizes, self.limits = np.array(sizes), np.divide(limits, sizes)
        self.states = len(sizes)
        self.initial = np.eye(self.states)[3]
        # Three components fix the end attitude. A fourth would repeat what the kinematics already hold.
        goal = np.r_[self.axis * np.sin(self.angle / 2), np.cos(self.angle / 2)]
        self.final = np.r_[goal, np.zeros(self.states - 4)]
        self.free_at_end = [int(np.abs(goal).argmax()), *(range(7, 7 + self.controls) if self.wheels else [])]

    def rates(self, scaled_states, scaled_controls) -> list:
        x = [float(size) * state for size, state in zip(self.sizes, scaled_states, strict=True)]
        commands, n = [self.torque_nm * control for control in scaled_controls], self.controls
        q, w, speeds, outputs, slopes = x[:4], x[4:7], x[7 : 7 + n], x[7 + n : 7 + 2 * n], x[7 + 2 * n :]
        turning = [(q[3] * a + b) / 2 for a, b in zip(w, cross(q, w), strict=True)]
        turning.append(-(q[0] * w[0] + q[1] * w[1] + q[2] * w[2]) / 2)
        momentum = times(self.inertia, w)
        if self.wheels:
            spin = self.wheels["inertia_kg_m2"]
            stored = [spin * (speed + along) for speed, along in zip(speeds, times(self.axes.T, w), strict=True)]
            momentum = [a + b for a, b in zip(momentum, times(self.axes, stored), strict=True)]
        reaction = times(self.axes, outputs or commands)
        w_dot = times(np.linalg.inv(self.inertia), [a - b for a, b in zip(cross(momentum, w), reaction, strict=True)])
        rates = turning + w_dot
        if self.wheels:
            frequency, damping = self.wheels["filter"]["natural_frequency_rad_s"], self.wheels["filter"]["damping"]
            rates += [torque / spin - along for torque, along in zip(outputs, times(self.axes.T, w_dot), strict=True)]
            rates += slopes
            for command, output, slope in zip(commands, outputs, slopes, strict=True):
                rates.append(frequency**2 * (command - output) - 2 * damping * frequency * slope)
        return [float(self.duration_s / size) * rate for size, rate in zip(self.sizes, rates, strict=True)]

    def guess(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Scaled states and controls, one column a time: speed up, coast and brake, nearly on the eigenaxis."""
        fine = np.linspace(0, 1, 2001)
        time_s = fine * self.duration_s
        speed = np.minimum(self.rate, self.acceleration * np.minimum(time_s, time_s[::-1]))
        angle = (np.cumsum(speed) - speed / 2) * time_s[1]
        across = np.cross(self.axis, [1.0, 2.0, 3.0])
        across *= OFF_AXIS / np.linalg.norm(across)
        w = np.outer(self.axis, speed) + np.outer(across, speed * np.sin(2 * np.pi * fine))
        aside = np.cumsum(w - np.outer(self.axis, speed), axis=1) * time_s[1] / 2
        q = np.vstack([np.outer(self.axis, np.sin(angle / 2)) + aside, np.cos(angle / 2)])
        torques = self.steering @ np.gradient(w, time_s, axis=1)
        states = [q / np.linalg.norm(q, axis=0), w]
        if self.wheels:
            states += [self.steering @ w / self.wheels["inertia_kg_m2"], torques, np.zeros_like(torques)]
        scaled = np.vstack(states) / self.sizes[:, None], np.clip(torques / self.torque_nm, -1, 1)
        return tuple(np.array([np.interp(shares, fine, row) for row in rows]) for rows in scaled)

    def result(self, knots: np.ndarray, nodes: list[np.ndarray], controls: list[np.ndarray]) -> dict:
        """A tool's answer in seconds and N·m, from each segment's scaled node times and controls (one row a node)."""
        return {
            "duration_s": float(knots[-1] * self.duration_s),
            "knots_s": (knots * self.duration_s).tolist(),
            "nodes_s": [(part * self.duration_s).tolist() for part in nodes],
            "torques_nm": [(part * self.torque_nm).tolist() for part in controls],
            "max_torque_nm": self.torque_nm,
        }
