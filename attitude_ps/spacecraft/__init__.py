"""Physics: rotations, the body, its actuators and the scenario that joins them."""
