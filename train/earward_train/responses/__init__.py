"""Measured impulse responses: folders of audio files, SOFA, and the MATLAB files of two public databases."""

from earward_train.responses.measured import ResponseSet, load_responses
from earward_train.responses.response import Response

__all__ = ["Response", "ResponseSet", "load_responses"]
