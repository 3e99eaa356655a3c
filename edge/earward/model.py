"""The public names for loading a model. See `earward.inference.classifier`."""

from earward.inference.classifier import (
    DEFAULT_SPACING_M,
    OUTPUTS,
    STOCK_PATH,
    STOCK_SPACINGS_M,
    Model,
    check_stock_spacing,
)
from earward.old_formats.stock_model_1 import spacing_inputs

__all__ = [
    "DEFAULT_SPACING_M",
    "OUTPUTS",
    "STOCK_PATH",
    "STOCK_SPACINGS_M",
    "Model",
    "check_stock_spacing",
    "spacing_inputs",
]
