"""Release 0.1.0 as a row in a benchmark: its stock model, served as it was then."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from earward import Localizer
from earward.model import Model

FIRST_RELEASE = "0.1.0"

_PATH = Path(__file__).parents[1] / "tests/formats/stock-1/stock.onnx"


def first_release(spacing_m: float, *, smooth: bool = False) -> Callable[[], Localizer]:
    return partial(Localizer, Model(_PATH, spacing_m), smooth=smooth, confirm_speech=False)
