"""Convolutions that are trained as matrix products, which halves their time on a CPU. They export as usual."""

from torch import Tensor, nn
from torch.nn import functional


class PointwiseConvolution(nn.Conv2d):
    """Mixes the channels of each bin."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, 1)

    def forward(self, input: Tensor) -> Tensor:
        if not self.training:
            return super().forward(input)
        mixed = functional.linear(input.permute(0, 2, 3, 1), self.weight.flatten(1), self.bias)
        return mixed.permute(0, 3, 1, 2)


class FullBandConvolution(nn.Conv2d):
    """Spans all `width` columns of a frame and of its two neighbours."""

    def __init__(self, inputs: int, outputs: int, width: int) -> None:
        super().__init__(inputs, outputs, (3, width), padding=(1, 0))

    def forward(self, input: Tensor) -> Tensor:
        if not self.training:
            return super().forward(input)
        frames = input.permute(0, 2, 3, 1).flatten(2)
        kernels = self.weight.permute(2, 0, 3, 1).flatten(2).flatten(0, 1)
        before, now, after = functional.pad(functional.linear(frames, kernels), (0, 0, 1, 1)).chunk(3, 2)
        assert self.bias is not None
        summed = before[:, :-2] + now[:, 1:-1] + after[:, 2:] + self.bias
        return summed[:, :, None].permute(0, 3, 1, 2)
