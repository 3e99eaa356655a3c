"""The public names for generating from a decoder. See `earward.tools.generation`."""

from earward.tools.generation import FORMAT_VERSION, FRAMES, LAGS_SAMPLES, MAX_SEQUENCES, Generator, Phases

__all__ = ["FORMAT_VERSION", "FRAMES", "LAGS_SAMPLES", "MAX_SEQUENCES", "Generator", "Phases"]
