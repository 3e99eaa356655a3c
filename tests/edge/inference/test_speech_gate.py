import numpy as np
import pytest
from scipy import signal

from earward import Estimate, Localizer, Utterance
from earward.audio.audio_file import find_audio, read_mono
from earward.audio.steps import steps_of
from earward.inference import speech_gate
from earward.inference.speech_gate import SpeechGate
from earward.step import Verdict
from earward_train.stock import sounds
from talker import RATE_HZ, hush, talk


def verdicts(samples):
    gate = SpeechGate()
    return [gate.show(step) or gate.judge() for step in steps_of([samples])]


def heard(samples, kind, **options):
    localizer = Localizer(**options)
    return [event for event in localizer.events(samples) + localizer.flush() if isinstance(event, kind)]


def from_one_side(mono):
    mono = 0.3 * mono / np.abs(mono).max()
    return np.vstack((hush(1), np.stack((np.roll(mono, 1), mono), axis=1) + hush(len(mono) / RATE_HZ)))


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (0.002, 0), (0.01, 0.3), (30_000, 0)])
def test_speech_is_confirmed_at_any_level(gain, offset):
    assert set(verdicts(talk(10, 8) * gain + offset)[4:]) == {Verdict.SURE}


def test_digital_silence_is_no_speech():
    assert set(verdicts(0 * hush(2))) == {Verdict.OTHER}


def test_a_noise_that_follows_speech_without_a_pause_is_found_out():
    found = verdicts(np.vstack((talk(10, 1), 300 * hush(8))))
    assert (found[8], set(found[65:])) == (Verdict.SURE, {Verdict.OTHER})


def test_it_runs_on_little_of_a_long_speech(monkeypatch):
    session, calls = speech_gate.silero(), []
    monkeypatch.setattr(speech_gate, "silero", lambda: calls.append(1) or session)
    steps = len(verdicts(talk(10, 30)))
    assert steps / 60 <= len(calls) <= steps / 12


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sound", [sounds.fan, sounds.tone, sounds.music])
def test_a_sound_that_starts_is_no_utterance(sound, seed):
    assert heard(from_one_side(sound(np.random.default_rng(seed), 4 * RATE_HZ)), Utterance) == []


def test_speech_through_a_telephones_band_is_heard_at_once():
    band = signal.butter(4, (300, 3400), "bandpass", fs=RATE_HZ, output="sos")
    samples = np.vstack((hush(1), signal.sosfilt(band, talk(-30), axis=0) + hush(3)))
    assert heard(samples, Estimate)[0].t <= heard(samples, Estimate, confirm_speech=False)[0].t + 0.1
    assert [each.azimuth_deg for each in heard(samples, Utterance)] == pytest.approx([-30], abs=4)


def test_dogs_and_roosters_get_no_utterance_and_children_do(shared_data):
    animals = [
        path
        for path in find_audio(shared_data / "noise/events_train")
        if path.name.startswith(("dog", "rooster"))
    ]
    children = find_audio(shared_data / "speech/children_train")[:6]
    spoke = [
        [bool(heard(from_one_side(read_mono(path)), Utterance)) for path in paths]
        for paths in (animals, children)
    ]
    assert len(animals) > 20
    assert (sum(spoke[0]) <= 1, all(spoke[1])) == (True, True)
