"""Checks of the samples and the channels, which decide how far each step is trusted."""
