"""Writing a simulated training dataset with its test sets."""

import io
import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from earward.errors import SettingsError
from earward.files import atomic_folder, clear_leftovers_of, refuse_overwrite
from earward.framing import RATE_HZ
from earward.tools.datasets.dataset import (
    Dataset,
    Label,
    Recording,
    load_dataset,
    write_array,
    write_info,
    write_labels,
)
from earward_train.demo_speech import TEST_SPEECH, TRAIN_SPEECH
from earward_train.responses import Response, ResponseSet
from earward_train.simulation.conversations import converse, seats
from earward_train.simulation.label_draws import TRUTH_FILE, draw_labels, windows_per_angle
from earward_train.simulation.mixing import Noise, render
from earward_train.simulation.room import Room
from earward_train.simulation.speech import Speech
from earward_train.simulation.venue import MeasuredVenue, SimulatedVenue, Venue, audible

_log = logging.getLogger(__name__)

_CLIP_S = 2.5
_TURN_S = 5.0  # how long a talker stays at one random position
_TEST_POSITIONS_PER_CLIP = 3
_LABELS_PER_ANGLE = 6
_FILES_PER_LOG = 240
_FLAC_CHANNELS = 8


@dataclass(frozen=True)
class Grid:
    """The paper's form: the same speech from every angle, of which `labels` windows in all are labelled."""

    angles_deg: tuple[float, ...] | None = None  # every 10 degrees, or all that were measured
    labels: int | None = None  # 6 for each angle


@dataclass(frozen=True)
class Calibration:
    """What a user records: one speaker's take from each angle, and others talking from anywhere."""

    angles_deg: tuple[float, ...] = (-90, -60, -30, 0, 30, 60, 90)
    take_s: float = 2.5
    unlabelled_minutes: float = 10.0


@dataclass(frozen=True)
class Conversation:
    """Several people at random places, for scoring the list of talkers."""

    talkers: int = 2
    in_turn: bool = False  # or all at once

    @property
    def seconds(self) -> float:
        return 30.0 if self.in_turn else 10.0


class _Take(NamedTuple):
    response: Response
    dry: np.ndarray


def simulate(
    folder: Path,
    room: Room | ResponseSet,
    form: Grid | Calibration | Conversation | None = None,
    *,
    speech: Path | None = None,
    test_speech: Path | None = None,
    test_responses: ResponseSet | None = None,
    noise: Noise | None = None,
    clips: int = 20,
    seed: int = 0,
    force: bool = False,
) -> dict[str, Dataset]:
    """Write a dataset to `folder`, and test sets of other speakers to its subfolders.

    `clips` of 2.5 s are heard from each angle of a grid; of conversations there are so many. Returns the datasets
    by name: "train", "test" and, for a grid in a simulated room, "test-off-grid" and "test-off-range", or
    "test-random".
    """
    form = form or Grid()
    noise = noise or Noise()
    venue = SimulatedVenue(room) if isinstance(room, Room) else MeasuredVenue(room)
    test_venue = venue if test_responses is None else MeasuredVenue(test_responses)
    measured = [each.path for each in (room, test_responses) if isinstance(each, ResponseSet)]
    _refuse_loss(folder, force, [path for path in (speech, test_speech, *noise.files, *measured) if path])
    train_voices, test_voices = speakers_of(speech, test_speech)
    train_rng, test_rng, noise_rng = np.random.default_rng(seed).spawn(3)
    if isinstance(form, Conversation):
        with atomic_folder(folder) as partial:
            write_labels(
                partial / TRUTH_FILE,
                _write_conversations(partial, venue, form, train_voices, noise, clips, train_rng),
            )
            _write_conversations(partial / "test", test_venue, form, test_voices, noise, clips, test_rng)
        return {"train": load_dataset(folder), "test": load_dataset(folder / "test")}

    angles = tuple(sorted({180 if angle == -180 else angle for angle in form.angles_deg or venue.angles_deg}))
    if len(angles) < 2 or audible(venue.array, angles) != angles:
        low, high = (-180, 180) if len(audible(venue.array, (-180, -90, 0, 90))) == 4 else (-90, 90)
        raise SettingsError(
            f"A dataset needs two or more different angles from {low} to {high}. Check --angles."
        )
    if isinstance(form, Grid):
        count = _LABELS_PER_ANGLE * len(angles) if form.labels is None else form.labels
        windows_per_angle(count, len(angles), clips * _CLIP_S)
        takes = _same_speech(_at(venue, angles), train_voices, clips, train_rng)
        test_angles = angles if form.angles_deg else _angles_to_test(test_venue, angles)
        tests = _grid_tests(test_venue, test_angles, test_voices, clips, test_rng)
    else:
        takes = _calibration_takes(venue, angles, form, train_voices, train_rng)
        labelled = angles if test_responses is None else ()
        tests = {"test": _unseen_positions(test_venue, labelled, test_voices, clips, test_rng)}

    with atomic_folder(folder) as partial:
        truth = _write_audio(partial, takes, venue, noise, noise_rng)
        write_labels(partial / TRUTH_FILE, truth.recordings)
        if isinstance(form, Grid):
            write_labels(partial, draw_labels(truth, count, seed).recordings)
        else:
            write_labels(partial, truth.recordings[: len(angles)])
        for name, test_takes in tests.items():
            test = _write_audio(partial / name, test_takes, test_venue, noise, noise_rng)
            write_labels(test.folder, test.recordings)
    return {"train": load_dataset(folder)} | {name: load_dataset(folder / name) for name in tests}


def simulate_test(
    folder: Path, room: ResponseSet, speech: Path | None, test_speech: Path | None, clips: int, seed: int
) -> None:
    """Write a further test set: the speakers that `simulate` tests on, from each of these responses."""
    rng = np.random.default_rng([seed, 1])
    voices = speakers_of(speech, test_speech)[1]
    takes = _same_speech(list(room.responses), voices, clips, rng)
    with atomic_folder(folder) as partial:
        write_labels(partial, _write_audio(partial, takes, MeasuredVenue(room), Noise(), rng).recordings)


def _refuse_loss(folder: Path, force: bool, inputs: list[Path]) -> None:
    """--force replaces an earlier simulation, but never a folder of anything else."""
    clear_leftovers_of(folder.resolve())
    if folder.exists() and (folder.is_file() or any(folder.iterdir())) and not (folder / TRUTH_FILE).exists():
        raise SettingsError(f"{folder} already exists, and is no simulated dataset. Choose another name.")
    refuse_overwrite(folder, force)
    for path in (*inputs, Path.cwd()):
        if path.resolve().is_relative_to(folder.resolve()):
            raise SettingsError(
                f"Writing {folder} would replace {path}, which is in use. Choose another name."
            )


def speakers_of(speech: Path | None, test_speech: Path | None) -> tuple[Speech, Speech]:
    """Those to train on, and those to test on."""
    if speech and not test_speech:
        return Speech.load(speech).split()
    train = Speech.load(speech or TRAIN_SPEECH)
    test = Speech.load(test_speech or TEST_SPEECH)
    if shared := train.speakers.keys() & test.speakers.keys():
        _log.warning(
            "%d speakers are in both the training and the test speech, which flatters a model.", len(shared)
        )
    return train, test


def _at(venue: Venue, angles_deg: Iterable[float]) -> list[Response]:
    return [response for angle in angles_deg for response in venue.at(angle)]


def _angles_to_test(venue: Venue, trained_deg: tuple[float, ...]) -> tuple[float, ...]:
    """Those of the training or, for other responses that lack one of them, all that these have."""
    if not isinstance(venue, MeasuredVenue):
        return trained_deg
    try:
        _at(venue, trained_deg)
    except SettingsError:
        return venue.angles_deg
    return trained_deg


def _same_speech(
    responses: list[Response], voices: Speech, clips: int, rng: np.random.Generator
) -> Iterator[_Take]:
    dry = np.concatenate(list(islice(voices.clips(rng, _CLIP_S), clips)))
    return (_Take(response, dry) for response in responses)


def _grid_tests(
    venue: Venue, angles_deg: tuple[float, ...], voices: Speech, clips: int, rng: np.random.Generator
) -> dict[str, Iterator[_Take]]:
    places = {"test": _at(venue, angles_deg)} | (
        venue.fixed_tests() if isinstance(venue, SimulatedVenue) else {}
    )
    speech_seed = rng.integers(2**32)
    tests = {
        name: _same_speech(each, voices, clips, np.random.default_rng(speech_seed))
        for name, each in places.items()
    }
    if isinstance(venue, SimulatedVenue) and len(tests) == 1:
        tests["test-random"] = _unseen_positions(venue, angles_deg, voices, clips, rng)
    return tests


def _unseen_positions(
    venue: Venue, labelled_deg: tuple[float, ...], voices: Speech, clips: int, rng: np.random.Generator
) -> Iterator[_Take]:
    if isinstance(venue, SimulatedVenue):
        turns = islice(voices.clips(rng, _TURN_S), _TEST_POSITIONS_PER_CLIP * clips)
        return (_Take(venue.anywhere(rng), dry) for dry in turns)
    unseen = set(venue.angles_deg) - {response.azimuth_deg for response in _at(venue, labelled_deg)}
    if not unseen:
        raise SettingsError(
            "Every measured angle is labelled, so none is left to test on. "
            "Add --test-responses, or give fewer --angles."
        )
    return _same_speech(_at(venue, sorted(unseen)), voices, clips, rng)


def _calibration_takes(
    venue: Venue, angles_deg: tuple[float, ...], form: Calibration, voices: Speech, rng: np.random.Generator
) -> Iterator[_Take]:
    """The labelled takes come first."""
    seconds = form.take_s * len(angles_deg)
    caller, others = voices.set_one_aside(rng, seconds)
    parts = np.array_split(next(caller.clips(rng, seconds)), len(angles_deg))
    for angle, dry in zip(angles_deg, parts, strict=True):
        yield _Take(venue.at(angle)[0], dry)
    for dry in islice(
        others.clips(rng, _TURN_S, voiced=False), math.ceil(form.unlabelled_minutes * 60 / _TURN_S)
    ):
        yield _Take(venue.anywhere(rng), dry)


def _describe(folder: Path, venue: Venue) -> None:
    write_info(folder, venue.spacing_m, venue.delay_law)
    if venue.array:
        write_array(folder, venue.array)


def _write_conversations(
    folder: Path,
    venue: Venue,
    form: Conversation,
    voices: Speech,
    noise: Noise,
    count: int,
    rng: np.random.Generator,
) -> list[Recording]:
    _describe(folder, venue)
    recordings = []
    for number in range(count):
        places = seats(venue, form.talkers, rng)
        samples, labels = converse(venue, places, voices, noise, rng, form.seconds, in_turn=form.in_turn)
        path = _write_clip(folder, number, samples, venue)
        recordings.append(Recording(path, path.name, tuple(labels)))
    write_labels(folder, recordings)
    return recordings


def _write_clip(folder: Path, number: int, samples: np.ndarray, venue: Venue) -> Path:
    """An array's microphones go on their own channels, as its sound card would deliver them."""
    samples = venue.array.spread(samples) if venue.array else samples
    kind = "FLAC" if samples.shape[1] <= _FLAC_CHANNELS else "WAV"
    encoded = io.BytesIO()  # libsndfile would report a full disk only as "System error"
    soundfile.write(encoded, samples, RATE_HZ, "PCM_16", format=kind)
    path = folder / f"{number:05d}.{kind.lower()}"
    path.write_bytes(encoded.getbuffer())
    return path


def _write_audio(
    folder: Path, takes: Iterable[_Take], venue: Venue, noise: Noise, rng: np.random.Generator
) -> Dataset:
    """Render one take at a time, so that memory does not grow with the dataset. Returns it all labelled."""
    _describe(folder, venue)
    recordings = []
    for index, (response, dry) in enumerate(takes):
        path = _write_clip(folder, index, render(dry, response, venue, noise, rng), venue)
        label = Label(response.azimuth_deg, elevation_deg=response.elevation_deg if venue.array else None)
        recordings.append(Recording(path, path.name, (label,)))
        if len(recordings) % _FILES_PER_LOG == 0:
            _log.info("%d files written.", len(recordings))
    return Dataset(folder, tuple(recordings))
