"""The direction of speech from two microphones or an array.

The names in `__all__` are the public API. They load on first use, so that `earward --help` needs no numpy.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from earward.errors import EarwardError
    from earward.localizer import Localizer
    from earward.messages import Estimate, Place, Speech, Talker, Talkers, Teaching, Utterance
    from earward.voice.pieces import Voice

__all__ = [
    "EarwardError",
    "Estimate",
    "Localizer",
    "Place",
    "Speech",
    "Talker",
    "Talkers",
    "Teaching",
    "Utterance",
    "Voice",
]

# onnxruntime's wheels report their use to Microsoft, and queue the reports on disk, unless this is set before
# they load. Its disable_telemetry_events() comes too late for the first report.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

_MODULES = {
    "EarwardError": "errors",
    "Estimate": "messages",
    "Localizer": "localizer",
    "Place": "messages",
    "Speech": "messages",
    "Talker": "messages",
    "Talkers": "messages",
    "Teaching": "messages",
    "Utterance": "messages",
    "Voice": "voice.pieces",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
