"""The first part of `earward demo`: a pair in a housing learns its size and skew from talk, with no labels."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from earward.audio.audio_file import read_pair
from earward.dataset import Label
from earward.files import atomic_file
from earward.framing import RATE_HZ
from earward.inference.classifier import Model
from earward.localizer import Localizer
from earward_train.demo_speech import TEST_SPEECH
from earward_train.evaluation import WEIGHTED_SRP, Evaluator
from earward_train.simulation import LIVING_ROOM, Noise, SimulatedVenue, Speech, render

RECORDING = "housed.flac"
DIAMETER_MM = 70

_ROUNDS = 3
_PLACES = ((50, 1.5), (-25, 2.0), (10, 1.2), (-60, 1.4), (35, 2.2), (-45, 1.8))  # degrees and metres
_TURN_S = 4.0
_SHOWN = (0, 1, 2, 3, 4, 5, 12)  # the first round, and the first place again


def _record(path: Path) -> list[Label]:
    venue = SimulatedVenue(replace(LIVING_ROOM, spacing_m=DIAMETER_MM / 1000, sphere=True))
    rng = np.random.default_rng(0)
    turns = [venue.at(*place)[0] for place in _ROUNDS * _PLACES]
    clips = Speech.load(TEST_SPEECH).clips(rng, _TURN_S)
    samples = np.concatenate([render(next(clips), turn, venue, Noise(), rng) for turn in turns])
    samples[:, 1] = np.roll(samples[:, 1], 1)
    with atomic_file(path) as partial:
        soundfile.write(partial, samples, RATE_HZ)
    return [
        Label(turn.azimuth_deg, index * _TURN_S, (index + 1) * _TURN_S) for index, turn in enumerate(turns)
    ]


def show_adaptation(folder: Path) -> Iterator[str]:
    """Write the recording to `folder`, yielding the text to show."""
    yield f"People talk around two microphones on a {DIAMETER_MM} mm ball, in a simulated living room."
    yield "The sound card delivers one channel a sample late. No method is told of either, and there are no labels."
    labels = _record(folder / RECORDING)
    model = Model(None, DIAMETER_MM / 1000)
    learner = Localizer(model, smooth=False, adapt=True)
    evaluator = Evaluator.of_audio([(read_pair(folder / RECORDING), labels)], model.spacing_m)
    comparison = evaluator.compare(
        {"adapting": lambda: learner, "--no-adapt": model}, [WEIGHTED_SRP], try_label_grid=False
    )
    results = comparison.results.values()
    turn = (comparison.t - 0.1) // _TURN_S
    row = "{:>8}{:>6}{:>14}{:>14}{:>14}".format
    yield "Median direction and mean error in degrees, from 0.32 s at a time:"
    yield row("second", "true", *comparison.results)
    for index in _SHOWN:
        own = turn == index
        cells = (
            f"{np.median(each.estimate_deg[own]):z.0f} ({each.error_deg[own].mean():4.1f})"
            for each in results
        )
        yield row(f"{index * _TURN_S:.0f}", f"{labels[index].azimuth_deg:.0f}", *cells)
    last = turn >= len(labels) - len(_PLACES)
    yield row(
        f"from {(len(labels) - len(_PLACES)) * _TURN_S:.0f}",
        "all",
        *(f"({each.error_deg[last].mean():4.1f})" for each in results),
    )
    if learner.device:
        yield f"Learned: the device {learner.device.describe(model.spacing_m)}."
