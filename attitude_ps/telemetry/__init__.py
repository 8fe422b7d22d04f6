"""Cleans telemetry, finds slews in it and compares it with predictions."""
