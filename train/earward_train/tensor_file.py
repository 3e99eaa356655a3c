"""Weights and checkpoints on disk. Loading accepts tensors and plain values only, and runs no code."""

import io
from pathlib import Path
from typing import Any

import torch

from earward.errors import ModelError
from earward.files import write_atomically


def save_tensors(path: Path, content: dict[str, Any]) -> None:
    """Write atomically."""
    buffer = io.BytesIO()  # Given a path, torch reports a full disk as an opaque RuntimeError.
    torch.save(content, buffer)
    write_atomically(path, buffer.getvalue())


def load_tensors(path: Path) -> dict[str, Any]:
    """Read onto the CPU."""
    try:
        return torch.load(path, map_location="cpu", weights_only=True)
    except Exception as cause:  # A damaged archive can raise nearly anything.
        raise ModelError(
            f"{path} is missing or damaged. Copy it again, or train anew with --force."
        ) from cause
