"""`device.json` of format 1, which knew only pairs."""

from typing import Any


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    return content | {"channels": content["pair"]}
