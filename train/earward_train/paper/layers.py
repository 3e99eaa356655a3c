"""The layers of the paper's network table. A sequence is `(FRAMES, BINS)` phases divided by pi."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

FRAMES = 31  # the paper's P
BINS = 127  # the paper's K
_SMALL = (7, 31)  # a sequence's shape after two convolutions of stride 2
_DROPOUT = 0.5  # as in the paper
_MAX_VARIANCE = 10.0  # as in the paper
_MIN_VARIANCE = 1e-4  # Set by hand. The density of digital silence's constant phase would grow without bound.


class Widths(NamedTuple):
    """Channels of the two convolutions, units of the hidden layers, and the size of z."""

    conv1: int
    conv2: int
    hidden: int
    latent: int


PAPER_WIDTHS = Widths(conv1=32, conv2=64, hidden=200, latent=50)


class Trunk(nn.Module):
    """Conv1, Conv2 and FC1x. The classifier and the encoder each have their own."""

    def __init__(self, widths: Widths) -> None:
        super().__init__()
        self.conv1 = nn.Conv2d(1, widths.conv1, 3, stride=2)
        self.conv2 = nn.Conv2d(widths.conv1, widths.conv2, 3, stride=2)
        self.fc1x = nn.Linear(_SMALL[0] * _SMALL[1] * widths.conv2, widths.hidden)
        self.dropout = nn.Dropout(_DROPOUT)

    def forward(self, x: Tensor) -> Tensor:
        image = self.conv2(self.conv1(x[:, None]).relu_()).relu_()
        return self.dropout(self.fc1x(image.permute(0, 2, 3, 1).flatten(1)).relu())


class Classifier(nn.Module):
    """The logits of q(y|x)."""

    def __init__(self, widths: Widths, classes: int) -> None:
        super().__init__()
        self.trunk = Trunk(widths)
        self.fc2 = nn.Linear(widths.hidden, classes)

    def forward(self, x: Tensor) -> Tensor:
        return self.fc2(self.trunk(x)).to(x.dtype)


class Encoder(nn.Module):
    """The mean and standard deviation of q(z|x,y). The trunk runs once, however many labels `y` holds."""

    def __init__(self, widths: Widths, classes: int) -> None:
        super().__init__()
        self.trunk = Trunk(widths)
        self.fc1y = nn.Linear(classes, widths.hidden)
        self.fc3 = nn.Linear(widths.hidden, 2 * widths.latent)

    def forward(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        mean, log_variance = self.fc3(self.trunk(x) + self.fc1y(y).relu()).to(x.dtype).chunk(2, dim=-1)
        return mean, (log_variance / 2).exp()


class Decoder(nn.Module):
    """The mean and standard deviation of p(x|y,z), before truncation."""

    def __init__(self, widths: Widths, classes: int) -> None:
        super().__init__()
        self.fc1y = nn.Linear(classes, widths.hidden)
        self.fc4 = nn.Linear(widths.latent, widths.hidden)
        self.fc5 = nn.Linear(widths.hidden, _SMALL[0] * _SMALL[1] * widths.conv2)
        self.dropout = nn.Dropout(_DROPOUT)
        self.conv1t = nn.ConvTranspose2d(widths.conv2, widths.conv1, 3, stride=2)
        self.conv2t = nn.ConvTranspose2d(widths.conv1, 2, 3, stride=2)  # Conv2Tmean and Conv2Tvar

    @torch.no_grad()
    def favour_label(self) -> None:
        """With torch's own first weights, z drowns the label and p(x) is flat."""
        self.fc1y.weight.normal_()
        self.fc4.weight.mul_(0.3)
        self.conv2t.get_parameter("bias")[1] = -3
        self.dropout.p = 0  # Its noise would swamp the differences between labels.

    def forward(self, z: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        hidden = self.fc4(z).relu() + self.fc1y(y).relu()
        flat = self.dropout(self.fc5(hidden.flatten(end_dim=-2)).relu_())
        image = flat.unflatten(1, (*_SMALL, -1)).permute(0, 3, 1, 2)
        image = self.conv2t(self.conv1t(image).relu_()).to(z.dtype, memory_format=torch.contiguous_format)
        mean, variance = image.unflatten(0, hidden.shape[:-1]).unbind(-3)
        return mean.tanh(), (_MAX_VARIANCE * variance.sigmoid() + _MIN_VARIANCE).sqrt()
