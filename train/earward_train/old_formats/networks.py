"""Which finished runs hold a network that is no longer trained."""

from typing import Any


def old_network(architecture: str, settings: dict[str, Any]) -> tuple[str, str] | None:
    """Its module and class, or None for one of today's."""
    if architecture == "stock":
        return "earward_train.old_formats.stock_network", "StockNetwork1"
    if architecture == "stock-3":
        return "earward_train.old_formats.stock_3", "WholeStock3"
    if architecture == "compact" and "size_m" not in settings["law"]:
        is_format_1 = settings.get("stock_format", 1) == 1  # Runs of format 1 do not state it.
        return "earward_train.old_formats.compact_vae", "DelayLawVAE1" if is_format_1 else "DelayLawVAE"
    return None
