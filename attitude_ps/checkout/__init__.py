"""Flies a command table and judges it, with no help from the optimiser."""
