"""The dialogue of `record`, with a scripted user in front of a live source and the real stock model."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward.audio.audio_file import read_pair
from earward.audio.sources import Block, Source
from earward.errors import AudioError
from earward.model import Model
from earward.tools.datasets.dataset import load_dataset
from earward.tools.recording import guide, take_cutter
from earward.tools.recording.checks import examine
from earward.tools.recording.plan import Plan, where_to_stand
from earward.tools.recording.store import Store
from talker import hush, talk

TAKE_S = 2.0
SHUFFLING = np.full((800, 2), 0.5, np.float32)  # all that is heard between takes


def at(azimuth_deg):
    return talk(azimuth_deg, TAKE_S)


class User(Source):
    """Is the source and the controls at once: gives the answers in turn, and performs when told to talk."""

    name, live = "room", True

    def __init__(self, answers, performances, has_keys=True):
        self.answers, self.performances = list(answers), list(performances)
        self.has_keys, self.has_button = has_keys, not has_keys
        self.heard, self._talking = "", []

    def hear(self, text):
        self.heard += text + "\n"
        if "Talk now" in text:
            self._talking = [self.performances.pop(0)]

    def blocks(self):
        while True:
            yield Block(self._talking.pop() if self._talking else SHUFFLING)

    def forget(self):
        pass

    def poll(self):
        return self.answers.pop(0)


@pytest.fixture
def record(tmp_path, monkeypatch):
    """Returns the saved takes as `(label, samples)`."""
    monkeypatch.setattr(guide, "_CLICK_S", 0)

    def record(angles, user):
        with Store(tmp_path) as store:
            checks = partial(examine, model=Model())
            guide.Guide(
                Plan(angles, TAKE_S, 0), take_cutter.TakeCutter(user), store, user, checks, user.hear
            ).run()
        assert user.answers == user.performances == []
        recordings = load_dataset(tmp_path, need_labels=False).recordings
        return [(each.labels[0].azimuth_deg, read_pair(each.path)) for each in recordings]

    return record


def assert_takes(saved, expected):
    assert [label for label, _ in saved] == [label for label, _ in expected]
    for (_, samples), (_, wanted) in zip(saved, expected, strict=True):
        np.testing.assert_array_equal(samples, wanted)


def test_takes_hold_exactly_what_was_said_after_the_prompt(record):
    takes = [(angle, at(angle)) for angle in (-60, 0, 60)]
    user = User([None, "", None, None, "", ""], [samples for _, samples in takes])
    assert_takes(record((-60, 0, 60), user), takes)
    assert "swapped" not in user.heard


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda good: hush(TAKE_S), "No speech"),
        (lambda good: (good * 30).clip(-1, 1), "clips"),
        (lambda good: good * np.float32([1, 0]), "Channel 1 is dead"),
        (lambda good: good[:, [0, 0]], "identical"),
        (lambda good: good * np.float32([1, -1]), "inverted"),
        (lambda good: at(-60), "wrong side"),
        (lambda good: at(0), "straight ahead"),
    ],
)
def test_a_bad_take_is_named_and_repeated(record, spoil, complaint):
    user = User(["", "", ""], [at(-60), spoil(at(60)), at(60)])
    assert_takes(record((-60, 60), user), [(-60, at(-60)), (60, at(60))])
    assert complaint in user.heard


def test_a_doubtful_take_can_be_kept_or_skipped_and_a_place_can_be_skipped(record):
    user = User(["", "k", "", "s", "x", "s"], [at(70), hush(TAKE_S)])
    assert_takes(record((0, 30, 60), user), [(0, at(70))])
    assert "far to one side" in user.heard


def test_the_last_take_can_be_repeated_unasked(record):
    user = User(["", "r", "", ""], [at(-50), at(-60), at(60)])
    assert_takes(record((-60, 60), user), [(-60, at(-60)), (60, at(60))])


def test_swapped_channels_are_named_and_no_take_is_queried(record):
    user = User([""] * 4, [at(90), at(30), at(0), at(-60)])
    assert len(record((-90, -30, 0, 60), user)) == 4
    assert "channels look swapped" in user.heard
    assert "wrong side" not in user.heard


def test_a_first_take_on_the_wrong_side_is_offered_again_once_the_others_show_it(record):
    user = User([""] * 4, [at(60), at(-30), at(60), at(-60)])
    assert_takes(record((-60, -30, 60), user), [(-60, at(-60)), (-30, at(-30)), (60, at(60))])
    assert "take-001.wav is doubtful" in user.heard
    assert "look swapped" not in user.heard


def test_with_a_button_alone_three_tries_end_a_take(record, tmp_path):
    user = User([""] * 6, [hush(TAKE_S)] * 3 + [at(70)] * 3, has_keys=False)
    with pytest.raises(AudioError, match=r"1 take could not.*--angles -30$"):
        record((-30, 0), user)
    assert [each.labels[0].azimuth_deg for each in load_dataset(tmp_path).recordings] == [0]


def test_a_bare_i2s_microphones_faint_speech_on_a_large_offset_is_accepted_and_kept_in_full(record):
    faint = at(45) * np.float32(1e-3) + np.float32(0.03)
    assert_takes(record((45,), User([""], [faint])), [(45, faint)])


def test_a_source_that_stalls_ends_the_wait(monkeypatch):
    class Stalled(Source):
        name, live, stalled = "hat", True, True

        def blocks(self):
            while True:
                yield Block(hush(0))

    monkeypatch.setattr(take_cutter, "GIVE_UP_S", 0.01)
    with pytest.raises(AudioError, match="hat gave no audio"):
        take_cutter.TakeCutter(Stalled()).cut(1)


def test_places_are_given_in_metres_on_a_circle_of_one_and_a_half():
    assert where_to_stand(-30) == "Stand 1.30 m in front of the microphones and 0.75 m to the left."
    assert "1.5 m to the right" in where_to_stand(90)


class Lossy(Source):
    """Counts its samples, and loses 100 of them after these blocks."""

    name, live = "card", True

    def __init__(self, after):
        self._after = after

    def blocks(self):
        start = 0
        for number in range(1000):
            lost = 100 * (number - 1 in self._after)
            yield Block(np.arange(start + lost, start + lost + 700.0)[:, None].repeat(2, 1), lost)
            start += lost + 700


@given(after=st.sets(st.integers(0, 60), max_size=5))
def test_no_take_is_spliced_across_lost_audio(after):
    cutter = take_cutter.TakeCutter(Lossy(after))
    for take in (cutter.cut(1), cutter.cut(1)):
        assert np.diff(take[:, 0]).tolist() == [1] * 15999


def test_a_source_that_keeps_losing_audio_is_given_up():
    with pytest.raises(AudioError, match="keeps losing audio"):
        take_cutter.TakeCutter(Lossy(range(0, 1000, 9))).cut(1)
