"""From a training run to quantized ONNX, with a parity check."""
