"""The voice as `Localizer` gives it."""

import gc
import tracemalloc
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal

from earward import Localizer
from earward.framing import RATE_HZ, STEP_SAMPLES
from earward.hardware.array import Array
from earward.model import Model
from earward.voice.parts import Parts
from earward.voice.pieces import LAG_SAMPLES, TalkerVoices, Voice
from earward.voice.readers import TalkerVoicesReader, VoiceReader
from rooms import PAIR, SQUARE, dry, scene
from talker import hush, talk, talk_around

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def pieces_of(events, kind=Voice):
    return [each for each in events if isinstance(each, kind)]


def joined(events, start=0):
    """The pieces must meet."""
    pieces = pieces_of(events)
    assert [each.start for each in pieces] == list(start + np.cumsum([0, *(len(p.samples) for p in pieces)]))[
        :-1
    ]
    return np.concatenate([each.samples for each in pieces])


def voice_of(samples, **options):
    localizer = Localizer(voice=True, **options)
    return joined(localizer.events(samples) + localizer.flush())


def during(samples, start_s, end_s):
    return samples[round(start_s * RATE_HZ) : round(end_s * RATE_HZ)]


def level_db(samples):
    return 20 * np.log10(samples.std())


def sdr_db(voice, said, start_s, end_s):
    """What a filter of 32 ms makes of the dry speech, over the rest."""
    voice, said = (during(each, start_s, end_s).astype(float) for each in (voice, said))
    own, cross = (signal.correlate(each, said)[len(said) - 1 :][:512] for each in (said, voice))
    explained = cross @ linalg.solve_toeplitz(own, cross)
    return 10 * np.log10(explained / (voice @ voice - explained))


def gain_db(voice, samples, said, *span_s):
    return sdr_db(voice, said, *span_s) - sdr_db(samples[:, 0], said, *span_s)


@cache
def under_television(array):
    """The talker joins after 5 s."""
    return scene(array, 9, (1, -50, 0, 9), (0, 30, 5, 9)), dry(0, 5, 9, 9)


@cache
def two_at_once(array):
    return scene(array, 5, (0, 40, 0.5, 5), (1, -40, 0.5, 5)), [dry(each, 0.5, 5, 5) for each in (0, 1)]


@pytest.mark.parametrize(("array", "least_db"), [(PAIR, 5), (SQUARE, 7)])
def test_an_ignored_television_is_taken_out(array, least_db):
    samples, said = under_television(array)
    voice = voice_of(samples, array=array, ignore=[(-70, -30)])
    assert gain_db(voice, samples, said, 5, 9) > least_db
    assert level_db(during(voice, 3, 5)) < level_db(during(samples, 3, 5)) - 6


def test_the_first_word_is_kept_before_there_is_a_track():
    samples, said = under_television(PAIR)
    samples = during(samples, 0, 6)
    localizer = Localizer(ignore=[(-70, -30)])
    localizer.pipeline.readers.append(VoiceReader(Model(), localizer.mounting, parts=Parts(first_word=False)))
    without = joined(localizer.events(samples))
    voice = voice_of(samples, ignore=[(-70, -30)])
    assert sdr_db(voice, said, 4.8, 5.4) > sdr_db(without, said, 4.8, 5.4) + 2


@pytest.mark.parametrize(("toward_deg", "offset_deg", "wanted"), [(40, 0, 0), (-40, 0, 1), (50, 90, 1)])
def test_of_two_at_once_the_one_that_is_aimed_at_is_heard(toward_deg, offset_deg, wanted):
    samples, said = two_at_once(PAIR)
    voice = voice_of(samples, voice_toward=toward_deg, offset_deg=offset_deg)
    assert gain_db(voice, samples, said[wanted], 2, 5) > 4
    assert gain_db(voice, samples, said[1 - wanted], 2, 5) < -4


@pytest.mark.parametrize("array", [PAIR, SQUARE])
def test_people_who_take_turns_are_each_clearer_and_about_as_loud(array):
    samples = scene(array, 6, (0, 50, 0.5, 3), (1, -40, 3, 6))
    voice = voice_of(samples, array=array)
    for number, span_s in enumerate([(0.5, 3), (3, 6)]):
        assert gain_db(voice, samples, dry(number, *span_s, 6), *span_s) > 0
        assert level_db(during(voice, *span_s)) == pytest.approx(level_db(during(samples, *span_s)), abs=4)


def test_a_change_of_talker_makes_no_click():
    """A click has all frequencies, and these talkers have none above 4 kHz."""
    turns = np.concatenate((hush(0.5), talk(60, 1.5), talk(-60, 1.5), hush(0.5)))
    samples = signal.sosfilt(signal.butter(16, 4000, fs=RATE_HZ, output="sos"), turns, axis=0)
    localizer = Localizer(voice=True)
    events = localizer.events(samples)
    azimuths_deg = [each.azimuth_deg for each in events if hasattr(each, "azimuth_deg")]
    assert max(azimuths_deg) > 45 > -45 > min(azimuths_deg)
    voice = joined(events)
    treble = signal.sosfilt(signal.butter(12, 6500, "highpass", fs=RATE_HZ, output="sos"), voice)
    assert np.abs(treble[RATE_HZ // 4 :]).max() < 1e-3 * np.abs(voice).max()


def test_the_devices_own_playback_is_taken_out():
    microphones = scene(PAIR, 6, (1, -20, 0, 6, 4, 0.3), (0, 40, 3, 6))
    samples = np.column_stack((microphones, np.roll(0.1 * dry(1, 0, 6, 6) / dry(1, 0, 6, 6).std(), -800)))
    assert gain_db(voice_of(samples, reference=2), samples, dry(0, 3, 6, 6), 3, 6) > 12


def test_with_no_talker_it_is_the_room_sample_for_sample():
    samples = scene(PAIR, 2)
    voice = voice_of(samples)
    assert np.corrcoef(voice, samples[:, 0])[0, 1] > 0.8
    assert level_db(voice) == pytest.approx(level_db(samples), abs=2)


def test_the_voice_is_as_late_as_it_is_said_to_be():
    voice = joined(Localizer(voice=True).events(talk(30)[: 10 * STEP_SAMPLES]))
    assert len(voice) == 10 * STEP_SAMPLES - LAG_SAMPLES
    assert (STEP_SAMPLES + LAG_SAMPLES) / RATE_HZ <= 0.21


@cache
def whole_voice():
    return voice_of(talk(30, 1.3))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 20_800), max_size=8))
def test_the_sizes_of_the_blocks_do_not_matter(cuts):
    localizer = Localizer(voice=True)
    events = [each for block in np.split(talk(30, 1.3), sorted(cuts)) for each in localizer.events(block)]
    np.testing.assert_array_equal(joined(events + localizer.flush()), whole_voice())


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.sampled_from([16_000, 32_000, 44_100]),
    st.lists(st.tuples(st.integers(0, 9000), st.integers(1, 3000)), min_size=1, max_size=3),
)
def test_the_pieces_cover_what_was_heard_and_no_gap(rate_hz, stretches):
    localizer = Localizer(voice=True, rate_hz=rate_hz)
    end = 0
    for frames, lost_frames in stretches:
        start = round(localizer.t * RATE_HZ)
        events = localizer.events(talk(30)[:frames]) + localizer.flush(lost_frames)
        pieces = pieces_of(events)
        assert sum(len(each.samples) for each in pieces) == pytest.approx(frames * RATE_HZ / rate_hz, abs=1)
        if pieces:
            assert end <= pieces[0].start == pytest.approx(start, abs=1)
            end = pieces[0].start + len(joined(pieces, pieces[0].start))


@pytest.mark.parametrize("frames", [1, 700, STEP_SAMPLES, 3 * STEP_SAMPLES + 1535])
def test_a_files_voice_is_exactly_as_long(frames):
    assert len(voice_of(hush(1)[:frames])) == frames


def test_the_samples_after_the_last_step_are_heard_on_its_scale():
    samples = talk(0, 1)[: 8 * STEP_SAMPLES + 1000]
    voice = voice_of(32768 * samples)
    assert level_db(voice[-1000:]) == pytest.approx(level_db(samples[-1000:]), abs=3)


def test_nothing_from_before_a_gap_sounds_after_it():
    localizer = Localizer(voice=True)
    localizer.events(talk(30, 1))
    localizer.flush(100)
    assert not joined(localizer.events(np.zeros((RATE_HZ, 2))), RATE_HZ + 100).any()


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30, 0.0])
def test_it_recovers_from_bad_samples_and_digital_silence(bad):
    samples = talk(30, 2.5)
    spoiled = samples.copy()
    for span in (slice(0, 4000), slice(16_000, 24_000), slice(-10, None)):
        spoiled[span] = bad
    voice = voice_of(spoiled)
    assert len(voice) == len(samples)
    assert np.abs(voice).max() < 1
    assert np.corrcoef(during(voice, 1.8, 2.3), during(samples[:, 0], 1.8, 2.3))[0, 1] > 0.8


@pytest.mark.parametrize("kind", ["copies", "constant", "tone", "faint", "overloaded"])
def test_degenerate_sound_gives_a_voice_within_full_scale(kind):
    samples = {
        "copies": talk(0, 2)[:, [0, 0]],
        "constant": np.full((2 * RATE_HZ, 2), 0.5),
        "tone": np.sin(np.pi * np.arange(2 * RATE_HZ) / 8)[:, None] * [0.9, -0.9],
        "faint": 1e-18 * talk(30, 2),
        "overloaded": 12 * talk(30, 2),
    }[kind]
    assert np.abs(voice_of(samples, check_channels=False, vad=False)).max() < 1


@pytest.mark.parametrize("array", [PAIR, Array.ring(4, 0.08), Array.ring(8, 0.1)], ids=len)
def test_the_voice_goes_on_when_the_first_microphone_dies(array):
    whole = talk_around(array, 30, seconds=4)
    samples = whole.copy()
    samples[RATE_HZ:, 0] = 0
    voice = voice_of(samples, array=array)
    for start_s in np.arange(1.5, 4, 0.25):
        span_s = start_s, start_s + 0.25
        assert level_db(during(voice, *span_s)) > level_db(during(whole, *span_s)) - 10


def test_memory_does_not_grow_with_the_talkers_that_have_been():
    localizer = Localizer(voice=True)
    turns = np.concatenate([talk(azimuth_deg, 0.768) for azimuth_deg in (-60, 0, 60, -30, 30)])
    used_bytes = []
    tracemalloc.start()
    try:
        for _ in range(3):
            localizer.events(turns)
            gc.collect()
            used_bytes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert used_bytes[2] - used_bytes[1] < 50_000  # A pair's beam has 100 kB.


def test_each_talker_has_a_voice_of_their_own():
    samples, said = two_at_once(SQUARE)
    model = Model(array=SQUARE)
    localizer = Localizer(model, talkers=2)
    localizer.pipeline.readers.append(TalkerVoicesReader(model, localizer.mounting))
    events = localizer.events(samples)
    talkers = [each.talkers for each in events if hasattr(each, "talkers")][-1]
    pieces = pieces_of(events + localizer.flush(), TalkerVoices)
    assert sum(each.frames for each in pieces) == len(samples)
    assert not pieces[0].separated
    assert len(talkers) == 2
    for talker in talkers:
        separated, postfiltered = (
            np.concatenate([getattr(each, name).get(talker.id, np.zeros(each.frames)) for each in pieces])
            for name in ("separated", "postfiltered")
        )
        own, other = said if talker.azimuth_deg > 0 else said[::-1]
        assert gain_db(separated, samples, own, 2, 5) > 5
        assert sdr_db(postfiltered, other, 2, 5) < sdr_db(separated, other, 2, 5) < -8
