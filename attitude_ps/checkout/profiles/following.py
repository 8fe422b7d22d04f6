"""The flight of a vehicle that keeps exactly to an attitude profile."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from attitude_ps.arrays import Array, subdivided
from attitude_ps.checkout.commands import CommandTable
from attitude_ps.checkout.flight import Flight, Integrator
from attitude_ps.checkout.profiles.needs import Needs, needs_of
from attitude_ps.checkout.profiles.polynomials import AttitudeProfile
from attitude_ps.checkout.profiles.samples import Means
from attitude_ps.checkout.profiles.sharing import Sharer
from attitude_ps.errors import InputError

LEAST_STEPS = 500
STEP_RAD = 0.02
BEND = 2e-5  # share of its bound by which a command may be off the line between two rows
MOST_ROWS = 1_000_000


@dataclass(frozen=True, eq=False)
class Following(Flight):
    """The table holds the commands that the profile needs. Each step is a row, and starts on the profile again."""

    profile: AttitudeProfile
    pieces: Array  # of the profile, for each row
    bends: Array  # by how much the needed commands exceed the table's, midway from each row to the next
    plain: tuple[Array, Array]  # the states and commands at the rows if the pseudoinverse shared the torque

    def inside(self, steps: Array, shares: Array) -> tuple[Array, Array, Array]:
        times_s, states, commands = super().inside(steps, shares)
        states[:, :4], states[:, 4:7], _ = self.profile.at(times_s, self.pieces[self.rows[steps]])
        return times_s, states, commands

    def open_loop(self) -> Array:
        """Rows that make up for the impulse that straight lines miss, and so keep to the profile without feedback."""
        lengths_s = np.diff(self.table.times_s)[:, None]
        missed, spans_s = (np.pad(part, ((1, 1), (0, 0))) for part in (2 / 3 * self.bends * lengths_s, lengths_s))
        return self.table.values + (missed[:-1] + missed[1:]) / (spans_s[:-1] + spans_s[1:])


def follow(integrator: Integrator, profile: AttitudeProfile) -> Following:
    model, needs = integrator.model, needs_of(integrator.model)
    times_s, pieces = _first_rows(profile)
    sizes = np.where(needs.working, model.vehicle.command_sizes, np.inf)
    for last in [False] * 4 + [True]:
        both_s, both_pieces = _divided(times_s, pieces, np.full(len(times_s) - 1, 2))
        states, accelerations, commands = _plain(needs, profile, both_s, both_pieces)
        bends = (commands[1::2] - (commands[:-1:2] + commands[2::2]) / 2) * (np.diff(times_s) > 0)[:, None]
        wanted = np.abs(bends / np.maximum(sizes, np.abs(commands).max(axis=0))).max(axis=1) / BEND
        counts = np.where(wanted > 1, np.ceil(1.05 * np.sqrt(wanted)), 1).astype(int)
        if last or counts.max() == 1 or counts.sum() > MOST_ROWS:
            break
        times_s, pieces = _divided(times_s, pieces, counts)
    plain = states[::2], commands[::2]
    sharer = Sharer(needs, times_s, states[::2], accelerations[::2])
    states, commands = sharer.flown(sharer.best()) if model.scenario.profile.sharing == "best" else plain
    table, rows = CommandTable(times_s, commands, model.vehicle.columns, "line"), np.flatnonzero(np.diff(times_s))
    steps = rows, np.zeros(len(rows)), np.ones(len(rows)), states[np.r_[rows, -1]]
    return Following(integrator, table, *steps, profile, pieces, bends, plain)


def _plain(needs: Needs, profile: AttitudeProfile, times_s: Array, pieces: Array) -> tuple[Array, Array, Array]:
    """States, accelerations and commands with no null torque."""
    q, rates, accelerations = profile.at(times_s, pieces)
    states = needs.states(times_s, np.c_[q, rates], accelerations)
    none = np.zeros((len(q), needs.null.shape[1]))
    if isinstance(profile, Means):  # it is the torque that is held at the ends, while the gyroscopic part moves on
        first, last = np.abs(times_s[:, None] - profile.told_s).argmin(axis=0)
        commands = needs.commands(times_s, states, accelerations, none)
        accelerations = accelerations + (commands[np.arange(len(q)).clip(first, last)] - commands) @ needs.gain.T
    return states, accelerations, needs.commands(times_s, states, accelerations, none)


def _first_rows(profile: AttitudeProfile) -> tuple[Array, Array]:
    """Times and pieces. A break has two rows if the acceleration jumps there."""
    breaks_s = profile.breaks_s
    times_s, pieces = np.repeat(breaks_s, 2)[1:-1], np.repeat(np.arange(len(breaks_s) - 1), 2)
    _, rates, accelerations = profile.at(times_s, pieces)
    jumps = np.abs(np.diff(accelerations, axis=0)).max(axis=1) > 1e-9 * np.abs(accelerations).max()
    kept = np.r_[(np.diff(times_s) > 0) | jumps, True]
    times_s, pieces, speeds = times_s[kept], pieces[kept], np.linalg.norm(rates[kept], axis=1)
    per_second = np.maximum(LEAST_STEPS / breaks_s[-1], np.maximum(speeds[:-1], speeds[1:]) / STEP_RAD)
    counts = np.ceil(np.diff(times_s) * per_second).clip(1)
    if counts.sum() > MOST_ROWS:
        raise InputError(f"The profile would need over {MOST_ROWS:,} steps to follow. Check it in shorter parts.")
    return _divided(times_s, pieces, counts.astype(int))


def _divided(times_s: Array, pieces: Array, counts: Array) -> tuple[Array, Array]:
    steps, numbers = subdivided(counts)
    shares = numbers / counts[steps]
    return np.r_[times_s[steps] + shares * np.diff(times_s)[steps], times_s[-1]], np.r_[pieces[steps], pieces[-1]]
