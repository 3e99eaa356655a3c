"""A network's classifier and decoder as float ONNX graphs, with the runtime's tensor names."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import onnx
import onnxscript.optimizer
import torch
from torch import Tensor, nn

from earward.inference import array_graphs, classifier, decoder
from earward.inference.scan import FREE_AXES
from earward.learning import size_estimator
from earward_train.stock.array_network import ArrayNetwork
from earward_train.stock.size_network import SizeNetwork
from earward_train.vae import DirectionNetwork, SemiSupervisedVAE

Feed = dict[str, np.ndarray]
_OPSET = 18


class StreamingClassifier(nn.Module):
    """One step in, with the summaries of the steps before it."""

    def __init__(self, network: DirectionNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, cues: Tensor, phasors: Tensor, history: Tensor, *inputs: Tensor) -> tuple[Tensor, ...]:
        return self.network.step(cues, phasors, history, *inputs)


class Generator(nn.Module):
    """The decoder alone."""

    def __init__(self, network: SemiSupervisedVAE) -> None:
        super().__init__()
        self.network = network

    def forward(self, label: Tensor, latent: Tensor) -> tuple[Tensor, Tensor]:
        return self.network.generate(label, latent)


_OUTPUTS = {
    StreamingClassifier: classifier.OUTPUTS + classifier.LATER_OUTPUTS + array_graphs.LEARNED_OUTPUTS,
    Generator: decoder.OUTPUTS,
    SizeNetwork: size_estimator.OUTPUTS,
}


def run_torch(module: nn.Module, feed: Feed) -> list[np.ndarray]:
    """What the module's graph should give for `feed`."""
    with torch.no_grad():
        return [output.numpy() for output in module(*map(torch.tensor, feed.values()))]


@contextmanager
def hushed() -> Iterator[None]:
    """Keep the exporter's and the quantizer's advice, which no user can act on, off the terminal."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)


def trace(module: StreamingClassifier | Generator | SizeNetwork, example: Feed) -> onnx.ModelProto:
    """The float graph. Its inputs are named and shaped as in `example`, but the array network's fit any array."""
    is_free = isinstance(module, StreamingClassifier) and isinstance(module.network, ArrayNetwork)
    free = [dict.fromkeys(FREE_AXES.get(name, ()), torch.export.Dim.DYNAMIC) for name in example]
    with hushed():
        program = torch.onnx.export(
            module.eval(),
            tuple(map(torch.tensor, example.values())),
            input_names=list(example),
            output_names=_OUTPUTS[type(module)][: len(run_torch(module, example))],
            dynamic_shapes=(*free[:3], tuple(free[3:])) if is_free else None,
            opset_version=_OPSET,
            dynamo=True,
            verbose=False,
        )
        assert program is not None
        if isinstance(
            module, Generator
        ):  # A table that is computed from weights can be int8 only once stored.
            onnxscript.optimizer.optimize(program.model, input_size_limit=1 << 16, output_size_limit=1 << 16)
    graph = program.model_proto
    if is_free:  # The runtime gives each free axis its size, by name.
        del graph.graph.value_info[:]
        for tensor in graph.graph.input:
            for axis, name in FREE_AXES.get(tensor.name, {}).items():
                tensor.type.tensor_type.shape.dim[axis].dim_param = name
    return graph


def nodes_of(graph: onnx.ModelProto, modules: tuple[str, ...]) -> list[str]:
    """The names of the nodes that came from these submodules of the network."""
    scopes = [f"'network.{name}{end}" for name in modules for end in "'."]
    return [
        node.name
        for node in graph.graph.node
        for entry in node.metadata_props
        if entry.key == "pkg.torch.onnx.name_scopes" and any(scope in entry.value for scope in scopes)
    ]


def serialize(graph: onnx.ModelProto, metadata: dict[str, str]) -> bytes:
    """The file's bytes, with `metadata` and without the exporter's notes, which hold this machine's paths."""
    clean = onnx.ModelProto()
    clean.CopyFrom(graph)
    body = clean.graph
    parts: list[Any] = [
        clean,
        body,
        *body.node,
        *body.input,
        *body.output,
        *body.value_info,
        *body.initializer,
    ]
    for part in parts:
        part.ClearField("metadata_props")
        part.ClearField("doc_string")
    onnx.helper.set_model_props(clean, metadata)
    return clean.SerializeToString()
