"""Poses and solves maneuvers."""
