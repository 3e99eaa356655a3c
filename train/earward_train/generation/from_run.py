"""Generating from a training run, which unlike an exported model also holds the encoder."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from earward.errors import DatasetError, ModelError
from earward.framing import WINDOW_STEPS
from earward.hardware.array import wrapped
from earward.inference.features import Spectra
from earward.inference.vad import VoicedWindows
from earward.tools.datasets.dataset import Recording, load_dataset
from earward.tools.generation import FRAMES, MAX_SEQUENCES, Generator, Phases
from earward_train.corpus import labelled_steps
from earward_train.run import load_run
from earward_train.vae import SemiSupervisedVAE


def load_vae(folder: Path) -> SemiSupervisedVAE:
    """The network of a run that has a decoder."""
    network = load_run(folder).network
    if not isinstance(network, SemiSupervisedVAE):
        raise ModelError(f"{folder} has no decoder. Give a run of earward train, with any recipe but cnn.")
    return network


def generator_of(vae: SemiSupervisedVAE) -> Generator:
    """The decoder in float, before any export."""

    @torch.no_grad()
    def decode(index: int, latent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, spread = vae.generate(torch.eye(len(vae.angles_deg))[index], torch.tensor(latent).float())
        return mean.numpy(), spread.numpy()

    assert vae.spacing_m
    return Generator(vae.architecture, vae.angles_deg, vae.spacing_m, vae.latent_size, decode, vae.array)


def _voiced_windows(recording: Recording, channels: tuple[int, ...]) -> Iterator[tuple[float, list[Spectra]]]:
    """Windows that share no step, with their angles. Of a file with labels, only the labelled ones."""
    voiced = VoicedWindows()
    steps: deque[Spectra] = deque(maxlen=WINDOW_STEPS)
    for samples, azimuth_deg in labelled_steps(recording, channels):
        steps += (fresh := voiced.push(samples))
        if fresh and len(steps) == WINDOW_STEPS and not (recording.labels and np.isnan(azimuth_deg)):
            yield azimuth_deg, list(steps)
            steps.clear()


def _classified(
    vae: SemiSupervisedVAE, recording: Recording, channels: tuple[int, ...]
) -> Iterator[tuple[int, Tensor, np.ndarray]]:
    """Each window's class, by its label or else by the classifier, its summaries and its phases."""
    for azimuth_deg, steps in _voiced_windows(recording, channels):
        cues, phasors = (
            np.stack(each)
            for each in zip(*(vae.features.extract(step, vae.pairing) for step in steps), strict=True)
        )
        window = vae.summarize(torch.from_numpy(cues), torch.from_numpy(phasors))
        if np.isnan(azimuth_deg):
            index = vae.probabilities(window[None]).argmax()
        else:
            index = np.abs(wrapped(vae.angles_deg - azimuth_deg)).argmin()
        yield (
            int(index),
            window,
            np.concatenate(np.arctan2(phasors[:, phasors.shape[1] // vae.features.phasors], phasors[:, 0]))[
                -FRAMES:
            ],
        )


@torch.no_grad()
def reconstruct(
    vae: SemiSupervisedVAE,
    audio: Path,
    angles_deg: Sequence[float],
    count: int,
    rng: np.random.Generator,
    channels: tuple[int, ...] | None = None,
) -> Phases:
    """Encode and decode the first `count` windows of each angle, from a dataset's labels or an audio file."""
    generator = generator_of(vae)
    channels = channels or (vae.array.channels if vae.array else (0, 1))
    if len(channels) != len(vae.array or (0, 1)):
        raise ModelError(f"The run was trained for {vae.array or 'a pair'}. Leave out --pair and --array.")
    wanted = Counter(dict.fromkeys(generator.classes(angles_deg).tolist(), count))
    recordings = [Recording(audio, audio.name)]
    if not audio.is_file() or audio.suffix.lower() == ".csv":
        recordings = [
            each
            for each in load_dataset(
                audio, array=vae.array, pair=None if vae.array else (channels[0], channels[1])
            ).recordings
            if each.labels
        ]
    chosen: list[tuple[int, Tensor, np.ndarray]] = []
    for recording in recordings:
        labelled = {
            np.abs(wrapped(vae.angles_deg - label.azimuth_deg)).argmin() for label in recording.labels
        }
        for index, window, phases in _classified(vae, recording, channels):
            if wanted[index] and len(chosen) < MAX_SEQUENCES:
                wanted[index] -= 1
                chosen.append((index, window, phases))
            if not any(wanted[each] for each in labelled or wanted):
                break
    if not chosen:
        raise DatasetError(
            f"{audio} holds no speech from the chosen angles. Give other audio, or no --angle."
        )
    classes, windows, inputs = zip(*sorted(chosen, key=lambda each: each[0]), strict=True)
    q_z = vae.encode(torch.stack(windows), torch.eye(len(vae.log_prior))[list(classes)])
    drawn = generator.draw(np.array(classes), rng.normal(q_z.mean, q_z.stddev), rng)
    return replace(drawn, input=np.array(inputs)[..., : drawn.mean.shape[-1]])
