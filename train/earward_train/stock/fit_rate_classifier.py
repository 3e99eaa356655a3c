"""Trains the network of `earward.audio.rate_classifier`, in 12 minutes and 4 GB.

python -m earward_train.stock.fit_rate_classifier --help
"""

from itertools import pairwise
from pathlib import Path

import click
import numpy as np
import torch
from scipy import fft, signal
from torch import nn

from earward.audio.audio_file import find_audio, read_mono
from earward.audio.rate_classifier import (
    FACTORS,
    FRAME_LAYERS,
    FRAME_SAMPLES,
    MOST_FRAMES,
    WEIGHTS_PATH,
    features,
)
from earward.files import atomic_file
from earward.framing import RATE_HZ

_BINS = FRAME_SAMPLES // 2 + 1

# These were set by hand; no tuning of them is on record.
_CLIPS = 48_000
_CLIP_SAMPLES = 3 * RATE_HZ
_FRAMES = 64
_CLASS_SHARES = np.array([0.7, 1.6, 2, 3.6, 1.1, 0.7, 0.3]) / 10
_OTHER_SHARE = 0.2
_EPOCHS = 12
_BATCH = 32
_WIDTHS = (128, 64, 48)


def _excerpt(sounds: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    sound = sounds[rng.integers(len(sounds))]
    excerpt = sound.take(rng.integers(len(sound)) + np.arange(_CLIP_SAMPLES), mode="wrap")
    return (excerpt - excerpt.mean()) / (excerpt.std() + 1e-9)


def _in_a_room(dry: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One microphone needs no geometry: its response is decaying noise."""
    times_s = np.arange(RATE_HZ // 2) / RATE_HZ
    tail = rng.standard_normal(len(times_s)) * 10 ** (-3 * times_s / rng.uniform(0.1, 1))
    tail *= 10 ** (rng.uniform(-20, 10) / 20) / np.linalg.norm(tail) * (rng.random() > 0.1)
    tail[0] = 1
    return signal.fftconvolve(dry, tail.astype(np.float32))[: len(dry)] / np.linalg.norm(tail)


def _colour(hz: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The power gain of some microphone, loudspeaker or telephone."""
    octaves = np.log2(hz / 1000 + 0.03)
    gain = 10 ** (
        (rng.normal(0, 1.2) * octaves + rng.normal(0, 2) * np.sin(2 * octaves + rng.uniform(0, 7))) / 10
    )
    gain /= 1 + (rng.choice((30, 60, 100, 150, rng.uniform(100, 900))) / (hz + 1)) ** rng.choice((2, 4, 8))
    return gain / (1 + (hz / rng.uniform(3200, 8000)) ** rng.choice((8, 40))) if rng.random() < 0.25 else gain


def _powers(samples: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """A frame of this length holds what `FRAME_SAMPLES` would at the wrong rate, so nothing is resampled."""
    frames = samples[starts[:, None] + np.arange(length)] * np.hanning(length).astype(np.float32)
    return (np.abs(fft.rfft(frames)) ** 2)[:, :_BINS] / length


def _humps(hz: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The power gain of a few resonances, as of a tap or a fan, which must not pass for formants."""
    centres_hz, widths, gains_db = rng.uniform((100, 0.02, -5), (hz[-1], 0.3, 25), (rng.integers(4), 3)).T
    bells = np.exp(-(((hz[:, None] - centres_hz) / (widths * (centres_hz + 500))) ** 2))
    return 10 ** (bells @ gains_db / 10) * (hz + 100) ** rng.uniform(-0.5, 1.5)


def _background(
    noises: list[np.ndarray], length: int, hz: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """At a pace of its own, or the network would tell the rate by the few noises that it knows."""
    if rng.random() < 0.25:
        return _humps(hz, rng) * rng.exponential(size=(_FRAMES, len(hz))) / (hz + 100) ** 0.7
    length = fft.next_fast_len(round(length * 2 ** rng.uniform(-1, 1)))
    powers = _powers(_excerpt(noises, rng), rng.integers(_CLIP_SAMPLES - length, size=_FRAMES), length)
    return np.pad(powers, ((0, 0), (0, len(hz))), "reflect")[:, : len(hz)] * _humps(hz, rng)


def _example(
    voices: list[np.ndarray], noises: list[np.ndarray], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    kind = rng.choice(len(FACTORS), p=_CLASS_SHARES)
    is_other = rng.random() < _OTHER_SHARE
    length = fft.next_fast_len(round(FRAME_SAMPLES / FACTORS[kind] * rng.uniform(0.85, 1.18)))
    starts = rng.integers(_CLIP_SAMPLES - length, size=_FRAMES)
    powers = _powers(_in_a_room(_excerpt(noises if is_other else voices, rng), rng), starts, length)
    hz = np.arange(powers.shape[1]) * RATE_HZ / length
    colour = _colour(hz, rng)
    speech = powers * colour
    level = speech.mean() + 1e-20
    background = _background(noises, length, hz, rng) * colour
    snr_db = rng.uniform(-3, rng.choice((20, 70)))
    powers = speech + background * level / (background.mean() + 1e-20) * 10 ** (-snr_db / 10)
    # Above 8 kHz, which the speech lacks, a fast card hears the last band fading, or nothing.
    fading = 10 ** (-rng.choice((rng.uniform(0.5, 4), 100)) * np.arange(_BINS - len(hz)) / len(hz))
    treble = powers[:, -len(hz) // 6 :].mean(axis=1, keepdims=True) * fading
    powers = np.hstack((powers, treble * rng.exponential(size=treble.shape)))
    hiss = (np.arange(_BINS) + 6.0) ** -rng.choice((0, 0, 1, 2))
    hiss[len(hz) :] *= rng.random() < 0.7
    hiss *= level * len(hz) / hiss.sum() * 10 ** (-rng.uniform(2, 60) / 10)
    powers += (hiss + level * 10 ** (-rng.uniform(50, 90) / 10)) * rng.exponential(size=powers.shape)
    # As the check does, it mostly keeps the frames that stand out. Sometimes another sound comes first.
    totals = powers.sum(axis=1)
    kept = np.argsort(rng.random(_FRAMES) + (totals < 3 * totals.min()) * rng.random())[:MOST_FRAMES]
    before = np.arange(MOST_FRAMES) < (rng.integers(MOST_FRAMES) if rng.random() < 0.3 else 0)
    powers[kept[before], : len(hz)] += (
        background[kept[before]] * (level / (background.mean() + 1e-20)) * rng.random()
    )
    powers[kept[before], : len(hz)] -= speech[kept[before]]
    if rng.random() < 0.15:  # The stated rate is 8 kHz, or little more.
        powers /= 1 + (np.arange(_BINS) / (_BINS * rng.choice((0.47, 0.47, 0.66)))) ** 100
    return features(powers[kept].clip(0)), np.where(is_other | before, len(FACTORS), kind)


def _scores(layers: list[nn.Linear], inputs: torch.Tensor) -> torch.Tensor:
    """`(clips, frames, classes)`, after each number of frames."""
    counts = torch.arange(1.0, MOST_FRAMES + 1)[:, None]
    for index, layer in enumerate(layers):
        inputs = inputs.relu() if index else inputs
        if index == FRAME_LAYERS:
            inputs = torch.cat((inputs.cumsum(1) / counts, (counts**-0.5).expand(len(inputs), -1, -1)), 2)
        inputs = layer(inputs)
    return inputs


@click.command()
@click.option(
    "--speech", multiple=True, required=True, type=Path, help="A folder of clean speech. Repeatable."
)
@click.option(
    "--noise", multiple=True, required=True, type=Path, help="A folder of other sounds. Repeatable."
)
def main(speech: tuple[Path, ...], noise: tuple[Path, ...]) -> None:
    """Train, and put the weights into the package."""
    voices, noises = (
        [read_mono(path) for folder in folders for path in find_audio(folder)] for folders in (speech, noise)
    )
    # so that the few long ones are heard
    noises += [each for each in noises if len(each) > 10 * RATE_HZ] * 15
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    inputs, classes = (
        torch.from_numpy(np.stack(each))
        for each in zip(*(_example(voices, noises, rng) for _ in range(_CLIPS)), strict=True)
    )
    sizes = (inputs.shape[2], *_WIDTHS, len(FACTORS) + 1)
    layers = [
        nn.Linear(ins + (index == FRAME_LAYERS), outs) for index, (ins, outs) in enumerate(pairwise(sizes))
    ]
    optimizer = torch.optim.AdamW(nn.ModuleList(layers).parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 4e-3, _EPOCHS * (len(inputs) // _BATCH + 1))
    for _ in range(_EPOCHS):
        for batch in torch.randperm(len(inputs)).split(_BATCH):
            optimizer.zero_grad()
            nn.functional.cross_entropy(_scores(layers, inputs[batch]).mT, classes[batch]).backward()
            optimizer.step()
            schedule.step()
    right = (_scores(layers, inputs[:2000]).argmax(2) == classes[:2000])[:, -1].float().mean()
    click.echo(f"Right on {right:.0%} of the training clips.")
    with atomic_file(WEIGHTS_PATH) as partial:
        np.savez(
            partial, *(torch.vstack((each.weight.T, each.bias)).detach().half().numpy() for each in layers)
        )


if __name__ == "__main__":
    main()
