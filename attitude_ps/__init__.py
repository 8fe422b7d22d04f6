"""Verified spacecraft attitude maneuvers from pseudospectral optimal control."""
