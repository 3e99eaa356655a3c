"""The direction of speech from two microphones.

The names in `__all__` are the public API. They load on first use, so that `earward --help` needs no numpy.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from earward.errors import EarwardError
    from earward.localizer import Localizer
    from earward.messages import Estimate, Speech, Utterance

__all__ = ["EarwardError", "Estimate", "Localizer", "Speech", "Utterance"]

_MODULES = {
    "EarwardError": "errors",
    "Estimate": "messages",
    "Localizer": "localizer",
    "Speech": "messages",
    "Utterance": "messages",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
