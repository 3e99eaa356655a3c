"""A finished training run: a folder whose `run.pt` holds all that export needs."""

import hashlib
import importlib
from dataclasses import dataclass
from pathlib import Path

import torch

from earward.errors import ModelError
from earward_train.excerpts import Excerpts
from earward_train.old_formats.networks import old_network
from earward_train.tensor_file import load_tensors, save_tensors
from earward_train.vae import DirectionNetwork

FORMAT_VERSION = 4
RUN_FILE = "run.pt"

_NETWORKS = {
    "stock-2": ("earward_train.stock.network", "AdaptiveStockNetwork"),
    "stock-4": ("earward_train.stock.array_network", "WholeStock"),
    "compact-array": ("earward_train.compact.array_vae", "ArrayVAE"),
    "compact": ("earward_train.compact.vae", "CompactVAE"),
    "paper": ("earward_train.paper.networks", "PaperVAE"),
    "paper-normal": ("earward_train.paper.networks", "NormalPaperVAE"),
    "paper-cnn": ("earward_train.paper.networks", "PaperCNN"),
}


@dataclass(frozen=True)
class Run:
    """A trained network, with some of the audio that it was trained on."""

    network: DirectionNetwork
    excerpts: Excerpts
    room_match: float | None = None  # see earward.learning.room_fit
    array_excerpts: Excerpts | None = None  # of a stock run, for its array network
    share_done: float = 1.0  # of the recipe's steps; less if --minutes cut it short

    @property
    def id(self) -> str:
        """A digest of the weights."""
        digest = hashlib.sha256()
        for tensor in self.network.state_dict().values():
            digest.update(tensor.cpu().numpy().tobytes())
        return digest.hexdigest()[:16]


def save_run(folder: Path, run: Run) -> None:
    """Write atomically."""
    content = {
        "format_version": FORMAT_VERSION,
        "architecture": run.network.architecture,
        "settings": run.network.settings(),
        "weights": run.network.state_dict(),
        "excerpts": [torch.from_numpy(array) for array in run.excerpts],
        "room_match": run.room_match,
        "array_excerpts": [torch.from_numpy(array) for array in run.array_excerpts or ()],
        "share_done": run.share_done,
    }
    save_tensors(folder / RUN_FILE, content)


def load_run(folder: Path) -> Run:
    """Read a run's folder, or its `run.pt`, onto the CPU, in evaluation mode."""
    path = folder if folder.is_file() else folder / RUN_FILE
    if not path.is_file():
        if (folder / "checkpoints").is_dir():
            raise ModelError(f"{folder} is unfinished. Repeat the command that began it to resume it.")
        raise ModelError(f"{folder} is not a training run. Make one with: earward train DATASET -o RUN")
    content = load_tensors(path)
    try:
        if (version := content["format_version"]) > FORMAT_VERSION:
            raise ModelError(f"{path} has format {version}, from a newer Earward. Upgrade Earward to use it.")
        architecture = content["architecture"]
        module, name = old_network(architecture, content["settings"]) or _NETWORKS[architecture]
        network = getattr(importlib.import_module(module), name)(**content["settings"])
        network.load_state_dict(content["weights"])
        excerpts = Excerpts(*(tensor.numpy() for tensor in content["excerpts"]))
        of_arrays = [tensor.numpy() for tensor in content.get("array_excerpts", ())]
        return Run(
            network.eval(),
            excerpts,
            content["room_match"],
            Excerpts(*of_arrays) if of_arrays else None,
            float(content.get("share_done", 1.0)),
        )
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, RuntimeError) as cause:
        raise ModelError(f"{path} is damaged. Copy it again, or train anew with --force.") from cause
