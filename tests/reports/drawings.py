"""Functions that the tests run in the rendering process."""

import os
import time

import numpy as np

from attitude_ps.reports.rendering import new_plotter


def probe():
    return new_plotter((16, 16)) is not None


def crash():
    os.abort()


def fail():
    raise KeyError("no\nsuch key")


def dawdle():
    time.sleep(60)


def drive_player(scene):
    """The time, the vehicle's attitude and the picture after each thing that a user does."""
    from attitude_ps.reports.replay.movies import Player

    player, seen = Player(scene, 1.0, 200, window=False), {}

    def note(action):
        player.plotter.render()
        seen[action] = player.time_s, np.array(player.views[0].body[0].user_matrix)[:3, :3], player.plotter.screenshot()

    def press(key):
        player.plotter.iren.interactor.SetKeySym(key)
        player.plotter.iren.interactor.InvokeEvent("KeyPressEvent")

    note("open")
    player.slider.GetRepresentation().SetValue(1.0)
    player.slider.InvokeEvent("InteractionEvent")
    note("slide")
    press("Right")
    note("step")
    press("space")
    player.ticked -= 5.0
    player.tick()
    note("play")
    return seen
