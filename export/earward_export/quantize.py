"""Static int8 quantization: QDQ, signed weights and activations."""

import tempfile
from pathlib import Path

import onnx
from onnxruntime import quantization

from earward.files import scratch_folder
from earward_export.graphs import Feed, hushed

_OPERATORS = ["Conv", "ConvTranspose", "Gemm", "MatMul", "Relu", "Clip"]


class _Feeds(quantization.CalibrationDataReader):
    def __init__(self, feeds: list[Feed]) -> None:
        self._feeds = iter(feeds)

    def get_next(self) -> Feed | None:
        return next(self._feeds, None)


def quantize(graph: onnx.ModelProto, nodes: list[str], feeds: list[Feed]) -> onnx.ModelProto:
    """Quantize these nodes, with the ranges that `feeds` give rise to."""
    if not nodes:  # onnxruntime would take an empty list for "all"
        raise ValueError("the graph has no nodes from the network's int8 modules")
    with scratch_folder(Path(tempfile.gettempdir())) as folder, hushed():
        source = folder / "float.onnx"
        result = folder / "int8.onnx"
        onnx.save(graph, source)
        quantization.quantize_static(
            source,
            result,
            _Feeds(feeds),
            quant_format=quantization.QuantFormat.QDQ,
            activation_type=quantization.QuantType.QInt8,
            weight_type=quantization.QuantType.QInt8,
            op_types_to_quantize=_OPERATORS,
            nodes_to_quantize=nodes,
            per_channel=True,
            reduce_range=True,  # With 8-bit weights, x86 processors that lack VNNI saturate.
        )
        return onnx.load(result)
