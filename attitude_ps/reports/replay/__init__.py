"""A maneuver in 3D. `staging` and `show` prepare a `Scene`; the other modules draw it in the rendering process."""
