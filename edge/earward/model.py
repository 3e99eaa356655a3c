"""The public names for loading a model. See `earward.inference.classifier`."""

from earward.inference.classifier import (
    DEFAULT_SPACING_M,
    OUTPUTS,
    STOCK_PATH,
    STOCK_SPACINGS_M,
    Model,
    check_stock_spacing,
    spacing_inputs,
)

__all__ = [
    "DEFAULT_SPACING_M",
    "OUTPUTS",
    "STOCK_PATH",
    "STOCK_SPACINGS_M",
    "Model",
    "check_stock_spacing",
    "spacing_inputs",
]
