"""The device's own loudspeaker. What it plays is known, so its echo can be predicted and subtracted."""

import numpy as np

from earward.cancelling.long_frames import BINS, FRAMES, power
from earward.cancelling.noise_floor import NoiseFloor, spread_over_time

# Set by hand, unless a line says otherwise. `benchmarks/loudspeakers.py --split train` shows their effect.
_LAGS_FRAMES = (0, 1, 2, 4, 6)  # of the playback, from which each frame of the echo is predicted
_MEMORY = 0.98  # from step to step
# It solves for the filters at every step at first, and then at every fourth.
_EAGER_STEPS = 20
_SOLVE_EVERY = 4

_RINGING = 0.7
_BAND_BINS = 32

# in a step, of the way to the share that a band has left over
_FALL = 0.35
_RISE = 0.04

# of the echo, in its own band and in all
_DISTORTION = 1e-3
_FAR_DISTORTION = 0.1

_ITS_WAY = 0.05  # What is left but comes just as its direct sound does is distortion, and counts this much.
# A change of the echo's path. These were set by hand, and tried on the validation runs of benchmarks/disturbances.py.
_SETTLING_STEPS = 3
_SURPRISING = 8.0
_SURPRISING_SHARE = 0.01  # of the bins. With fewer, there is nothing to mistake for a talker.
_AUDIBLE_ECHO = 10.0  # times the noise
_FEW_BINS = 50
# A change of gain gives a correlation near 1, and one of delay 2 / pi. A talker gives less than this in 98 % of steps.
_IN_STEP = 0.35
_KEPT_OF_OLD_PATH = 1e-4
_TINY = np.float32(1e-20)


def _widened(powers: np.ndarray) -> np.ndarray:
    """`(frames, BINS)`: the mean of each band, and some of the mean of all."""
    by_band = powers.reshape(FRAMES, -1, 2 * _BAND_BINS).mean(axis=2)
    return (by_band + _FAR_DISTORTION * by_band.mean(axis=1, keepdims=True)).repeat(2 * _BAND_BINS, axis=1)


class EchoCanceller:
    """Least squares in each bin, in which a frame counts for less the more of it is left: so a talker does no harm."""

    def __init__(self, microphones: int) -> None:
        taps = len(_LAGS_FRAMES)
        self._played = np.zeros((max(_LAGS_FRAMES) + FRAMES, BINS), np.complex64)
        self._sums = np.zeros((BINS, taps, taps + microphones), np.complex64)
        self._filters = np.zeros((BINS, taps, microphones), np.complex64)
        self._ringing = np.zeros(BINS, np.float32)
        self._floor = NoiseFloor()
        self._log_share: np.ndarray | None = None
        self._steps = 0

    def cancel(self, spectra: np.ndarray, played: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From `(frames, microphones, BINS)` and `(frames, BINS)` to the first without the echo, and the surprise.

        That is the power that is left of each bin, over what the echo alone usually leaves.
        """
        self._played = np.concatenate((self._played[FRAMES:], played))
        # (BINS, frames, taps)
        taps = np.stack([self._played[max(_LAGS_FRAMES) - lag :][:FRAMES] for lag in _LAGS_FRAMES]).T
        heard = spectra.transpose(2, 0, 1)
        echo = taps @ self._filters
        rest = (heard - echo).transpose(1, 2, 0)
        direct = self._filters[:, 0].T
        along = power((rest * direct.conj()).sum(axis=1)) / (power(direct).sum(axis=0) + _TINY)
        whole = power(rest).sum(axis=1)
        left = np.maximum(whole - (1 - _ITS_WAY) * along, _ITS_WAY * whole) + _TINY
        cause = spread_over_time(power(played), self._ringing, _RINGING) + _TINY
        self._ringing = cause[-1]
        noise = self._floor.follow(left)
        expected = (
            self._share(left, cause, noise) * cause
            + noise
            + _DISTORTION * _widened(power(echo).sum(axis=2).T)
        )
        surprise = left / expected
        if self._has_path_changed(rest, echo.transpose(1, 2, 0), noise, surprise):
            self._sums *= np.float32(_KEPT_OF_OLD_PATH)
            self._steps = 0
            surprise = np.zeros_like(surprise)
        self._learn(taps, heard, 1 / (whole + expected).T)
        return rest, surprise

    def _has_path_changed(
        self, rest: np.ndarray, echo: np.ndarray, noise: np.ndarray, surprise: np.ndarray
    ) -> bool:
        """After a change of volume or delay, what is left is in step with the predicted echo. A talker is not."""
        if self._steps < _SETTLING_STEPS or np.mean(surprise > _SURPRISING) < _SURPRISING_SHARE:
            return False
        products = (rest * echo.conj()).sum(axis=1)[power(echo).sum(axis=1) > _AUDIBLE_ECHO * noise]
        correlation = float(np.sum(products.real / (np.abs(products) + _TINY))) / (len(products) + _FEW_BINS)
        return abs(correlation) > _IN_STEP

    def _share(self, left: np.ndarray, cause: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """It falls quickly and rises slowly, since a talker can only add to it. It starts too high."""
        over, under = (
            each.reshape(FRAMES, -1, _BAND_BINS).sum(axis=(0, 2)) for each in (np.maximum(left, noise), cause)
        )
        found = np.log(over) - np.log(under)
        if self._log_share is None or self._steps < 3:
            self._log_share = found + 1
        else:
            change = (found - self._log_share).clip(-3, 1.5)
            tells = np.exp(self._log_share) * under > 3 * FRAMES * noise.reshape(-1, _BAND_BINS).sum(axis=1)
            self._log_share = self._log_share + np.where(change < 0, _FALL, _RISE * tells) * change
        return np.exp(self._log_share).repeat(_BAND_BINS)

    def _learn(self, taps: np.ndarray, heard: np.ndarray, weights: np.ndarray) -> None:
        count = len(_LAGS_FRAMES)
        self._sums *= np.float32(_MEMORY)
        self._sums += (taps.conj() * weights[..., None]).swapaxes(1, 2) @ np.concatenate(
            (taps, heard), axis=2
        )
        self._steps += 1
        if self._steps < _EAGER_STEPS or self._steps % _SOLVE_EVERY == 0:
            products = self._sums[..., :count]
            ridge = np.einsum("bii->b", products).real * (1e-4 + 0.01 / self._steps**2) + np.float32(1e-12)
            self._filters = np.linalg.solve(
                products + ridge[:, None, None] * np.eye(count, dtype="f"), self._sums[..., count:]
            )
