"""What the decoder knows of one array in its housing: each microphone's phase, from every direction."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from earward.hardware.array import Array, unit_vectors
from earward.hardware.device import Device, Doubt
from earward_train.compact.table import smooth_basis
from earward_train.tensors import constant

# These were set by hand; no tuning of them is on record.
_GROWTH = 0.03  # the prior's spread of the size, as a share of it
_BEND = 0.15  # the prior's spread of the bend
_HOUSING = (0.03, 30.0, 1500.0)  # radians at 8 kHz, and widths in degrees of incidence and in Hz
_OWN = (0.02, 1500.0)  # of each microphone, whatever the direction
_SKEW_RAD = 0.3  # at 8 kHz
_TOP_HZ = 8000.0


@dataclass(frozen=True)
class ArrayLaw:
    """Where training starts: how the array acts, and how its angles go with the labels."""

    size_m: float
    bend: float = 0.0
    is_measured: bool = False  # or there is only the ruler to go by
    turn_deg: float = 0.0  # what the array reads for a label of 0
    sign: int = 1  # -1 if it runs the other way round

    @property
    def device(self) -> Device:
        return Device(self.size_m, self.bend, doubt=Doubt(0.015, 0.1, 0.03) if self.is_measured else None)

    def vectors(self, azimuths_deg: np.ndarray, elevations_deg: np.ndarray) -> np.ndarray:
        """`(elevations x azimuths, 3)` in the array's frame, for these labels."""
        return unit_vectors(self.sign * azimuths_deg + self.turn_deg, elevations_deg[:, None]).reshape(-1, 3)

    def settings(self) -> dict[str, Any]:
        return asdict(self)


class Sampling(nn.Module):
    """The directions and frequencies at which an `ArrayTable` is wanted."""

    def __init__(self, array: Array, law: ArrayLaw, vectors: np.ndarray, frequencies_hz: np.ndarray) -> None:
        super().__init__()
        device = law.device
        radii_m = np.linalg.norm(array.positions_m, axis=1, keepdims=True)
        phases, larger, bent = (
            each.microphone_phases(array, vectors, frequencies_hz)
            for each in (
                device,
                replace(device, size_m=device.size_m * (1 + _GROWTH)),
                replace(device, bend=device.bend + _BEND),
            )
        )
        self.phases = constant(phases)
        self.changes = constant(np.stack((larger - phases, bent - phases), axis=-1))
        # A housing treats every microphone on its rim alike: what counts is where the sound is, seen from there.
        incidences_deg = np.degrees(np.arccos((array.positions_m / (radii_m + 1e-9) @ vectors.T).clip(-1, 1)))
        by_incidence = _bumps(incidences_deg.ravel(), 180, _HOUSING[1]).reshape(*incidences_deg.shape, -1)
        self.by_incidence = constant((by_incidence * (radii_m / radii_m.max())[..., None]).swapaxes(1, 2))
        rising = frequencies_hz[:, None] / _TOP_HZ
        self.of_housing = constant(
            _HOUSING[0] * np.sqrt(rising) * _bumps(frequencies_hz, _TOP_HZ, _HOUSING[2])
        )
        self.of_own = constant(
            np.hstack((_OWN[0] * _bumps(frequencies_hz, _TOP_HZ, _OWN[1]), _SKEW_RAD * rising))
        )


def _bumps(points: np.ndarray, top: float, width: float) -> np.ndarray:
    return smooth_basis(np.concatenate(([0, top], points)), width)[2:]


class ArrayTable(nn.Module):
    """Departures from the law, each with a standard normal prior. None belongs to one direction, so that a few
    takes speak for the whole circle, and their echoes cannot be learned.
    """

    def __init__(self, array: Array, sampling: Sampling) -> None:
        super().__init__()
        self.first, self.second = (
            nn.Buffer(torch.tensor(each), persistent=False) for each in array.pairs.T.copy()
        )
        self.device_change = nn.Parameter(torch.zeros(2))
        self.housing = nn.Parameter(torch.zeros(sampling.of_housing.shape[1], sampling.by_incidence.shape[1]))
        self.own = nn.Parameter(torch.zeros(len(array), sampling.of_own.shape[1], 1))

    def phases(self, sampling: Sampling) -> Tensor:
        """`(microphones, frequencies, directions)`."""
        phases = sampling.phases + sampling.changes @ self.device_change
        return (
            phases + (sampling.of_housing @ self.housing) @ sampling.by_incidence + sampling.of_own @ self.own
        )

    def forward(self, sampling: Sampling) -> Tensor:
        """`(2 x pairs, frequencies, directions)`: the cos and the sin of each pair's phase."""
        phases = self.phases(sampling)
        between = phases.index_select(0, self.second) - phases.index_select(0, self.first)
        return torch.cat((between.cos(), between.sin()))
