"""Flies a plan through a heritage control loop, on a vehicle that differs from its model."""
