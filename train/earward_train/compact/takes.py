"""Checking the labels against the delays that are really in the audio."""

from dataclasses import dataclass

import numpy as np
import torch

from earward.inference.evidence import DIRECT_POOL
from earward_train.compact.delay_law import DelayLaw, fit_delay_law, peak_delays_s
from earward_train.corpus import Corpus
from earward_train.stock.network import Pooled

# These were set by hand; no tuning of them is on record.
MIN_TAKE_WINDOWS = 6  # Fewer cannot speak against a label.
_MIN_ANGLES = 5  # With fewer, one cannot tell which take is the odd one.
_SUSPECT_DELAY = 0.27  # of the delay at 90 degrees; from 30 to 60 degrees is 0.37
_MAX_GROUPS = 100


@dataclass(frozen=True)
class Takes:
    """The labelled windows, grouped by file and angle, or by angle alone where the files are very many."""

    windows: list[np.ndarray]  # corpus indices
    azimuth_deg: np.ndarray
    phasors: np.ndarray  # (takes, BINS): the pooled direct sound

    @classmethod
    def of(cls, corpus: Corpus, indices: np.ndarray) -> "Takes":
        """Group these labelled windows."""
        keys = np.stack((corpus.azimuth_deg[indices], corpus.recording[indices]), axis=1)
        if len(np.unique(keys, axis=0)) > _MAX_GROUPS:
            keys = np.round(keys[:, :1] / 2.5) * 2.5
        unique, group = np.unique(keys, axis=0, return_inverse=True)
        windows = [indices[group == index] for index in range(len(unique))]
        phasors = [corpus.map(_direct_sound, each).sum(axis=0) for each in windows]
        return cls(windows, unique[:, 0], np.array(phasors))

    def law(self, without: list[int] | None = None) -> DelayLaw:
        """The delay law of the takes."""
        weights = np.minimum([len(each) for each in self.windows], 2 * MIN_TAKE_WINDOWS).astype(float)
        weights[without or []] = 0
        return fit_delay_law(self.azimuth_deg, self.phasors, weights)

    def mislabelled(self) -> dict[int, float | None]:
        """The takes whose sound contradicts their label, each with its seeming angle, or None if no angle fits."""
        found_s = peak_delays_s(self.phasors)
        suspects = list[int]()
        can_tell = np.array([len(each) >= MIN_TAKE_WINDOWS for each in self.windows])
        law = self.law()

        def misfit(law: DelayLaw) -> np.ndarray:
            return np.abs(found_s - law.delay_s(self.azimuth_deg)) / _span_s(law) * can_tell

        while len(np.unique(self.azimuth_deg)) >= _MIN_ANGLES and len(suspects) < max(1, len(found_s) // 6):
            can_tell[suspects] = False
            worst = int(misfit(law).argmax())
            other_law = self.law([*suspects, worst])
            if misfit(other_law)[worst] < _SUSPECT_DELAY:
                break
            suspects = [*suspects, worst]
            law = other_law
        heard_deg = law.azimuth_deg(found_s)
        fits = np.abs(found_s - law.delay_s(heard_deg)) < _SUSPECT_DELAY * _span_s(law)
        return {take: float(heard_deg[take]) if fits[take] else None for take in suspects}


def _span_s(law: DelayLaw) -> float:
    return float(np.ptp(law.delay_s(np.array([-90.0, 90.0])))) / 2


def _direct_sound(windows: torch.Tensor) -> torch.Tensor:
    return torch.complex(*Pooled.of(windows).sums[:, DIRECT_POOL, :2].unbind(1))
