"""A little synthetic speech, so that Earward can simulate with no download. `make.py` makes it."""

from pathlib import Path

TRAIN_SPEECH = Path(__file__).parent / "train"
TEST_SPEECH = Path(__file__).parent / "test"
