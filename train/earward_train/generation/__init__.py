"""Reconstruction from a training run, and the figures. The figures need matplotlib but not torch."""
