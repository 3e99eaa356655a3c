"""Simulated homes, in which people talk from a few places. It needs only numpy, so a base install can run it."""
