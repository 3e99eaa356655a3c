"""A stage and a reader that the core knows nothing of, and the order in which steps go through."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward import Estimate, Localizer, Utterance
from earward.audio.sources import SourceSettings, open_source
from earward.daemon.loop import Daemon
from earward.hardware.array_boards import find_array
from earward.pipeline import Pipeline, Reader, Slot, Stage
from earward.sinks.lines import LineWriter
from earward.step import Step, Trust
from listening import median_deg, pcm
from rooms import PAIR, scene
from talker import off_deg, talk, talk_around


class NoiseGate(Stage):
    """Withholds the directions of sounds under a level."""

    slot = Slot.TRUST

    def __init__(self, least_dbfs):
        self._least_dbfs = least_dbfs

    def process(self, step):
        step.notes["level_dbfs"] = 10 * np.log10(step.microphones.var())
        if step.notes["level_dbfs"] < self._least_dbfs:
            step.trust = Trust.FAULTY


@dataclass(frozen=True)
class Loudness:
    loudest_dbfs: float


class LoudnessReader(Reader):
    """Follows each utterance with the level of its loudest step."""

    def __init__(self):
        self._levels_dbfs = []

    def read(self, step):
        if step.tracked:
            self._levels_dbfs.append(step.notes["level_dbfs"])
        return self.flush(step)

    def flush(self, gap):
        return [Loudness(max(self._levels_dbfs)) for each in gap.events if isinstance(each, Utterance)]


class LoudnessSink:
    takes = Loudness

    def __init__(self):
        self.messages = []

    def send(self, message):
        self.messages.append(message)

    def close(self):
        pass


NEAR_THEN_FAR = np.concatenate((talk(30), 0.03 * talk(-40)))


def extended(**options):
    localizer = Localizer(**options)
    localizer.pipeline.add(NoiseGate(-45))
    localizer.pipeline.readers.append(LoudnessReader())
    return localizer


def test_a_new_stage_changes_what_is_tracked_and_a_new_reader_sees_what_it_noted():
    assert median_deg(Localizer().process(NEAR_THEN_FAR)[-10:]) == pytest.approx(-40, abs=5)
    localizer = extended()
    events = localizer.events(NEAR_THEN_FAR) + localizer.flush()
    assert all(each.azimuth_deg > 20 for each in events if isinstance(each, Estimate))
    loudest_dbfs = 10 * np.log10(NEAR_THEN_FAR[: 31 * 1536].reshape(31, -1).var(axis=1).max())
    assert [type(each) for each in events[-2:]] == [Utterance, Loudness]
    assert events[-1].loudest_dbfs == pytest.approx(loudest_dbfs, abs=0.1)


def test_a_readers_messages_reach_the_sink_that_takes_them_and_no_other_output(tmp_path):
    (tmp_path / "take.raw").write_bytes(pcm(NEAR_THEN_FAR))
    sink = LoudnessSink()
    with (
        open_source(str(tmp_path / "take.raw"), SourceSettings()) as source,
        (tmp_path / "lines").open("w") as lines,
    ):
        Daemon(source, extended(**source.wiring), LineWriter(lines.fileno(), "earward/pi/"), [sink]).run()
    assert [type(each) for each in sink.messages] == [Loudness]
    topics = {line.split()[0].rpartition("/")[2] for line in (tmp_path / "lines").read_text().splitlines()}
    assert topics == {"status", "speech", "doa", "utterance"}


def test_a_new_stage_stays_when_the_first_block_shows_fewer_channels_than_the_board_has():
    usb = find_array("respeaker-usb")
    samples = talk_around(usb, 100)[:, :5]
    localizer = extended(array=usb)
    assert off_deg(localizer.process(samples), 100) < 5
    assert [type(each) for each in localizer.pipeline.stages if each.slot is Slot.TRUST][-1] is NoiseGate
    assert Localizer(array=usb).process(0.03 * samples)
    assert extended(array=usb).process(0.03 * samples) == []


class Gain(Stage):
    slot = Slot.CHECK
    gain = 1

    def process(self, step):
        step.notes["gain"] = self.gain


class Feedback(Stage):
    """Doubles the gain after every third step."""

    slot = Slot.LEARN

    def __init__(self, earlier):
        self._earlier = earlier
        self._steps = 0

    @property
    def steps_to_feedback(self):
        return 3 - self._steps % 3

    def process(self, step):
        self._steps += 1
        if self._steps % 3 == 0:
            self._earlier.gain *= 2


@given(st.lists(st.integers(0, 10), max_size=6))
def test_a_feedback_holds_from_the_very_next_step_however_many_come_at_once(cuts):
    gain = Gain()
    pipeline = Pipeline([Feedback(gain), gain])
    steps = [Step(t, np.zeros((2, 1)), 2) for t in range(10)]
    for group in np.split(np.array(steps), sorted(cuts)):
        pipeline.run(list(group))
    assert [step.notes["gain"] for step in steps] == [1, 1, 1, 2, 2, 2, 4, 4, 4, 8]


def test_an_observer_is_shown_every_step_and_then_that_nobody_is_left():
    snapshots = []
    localizer = Localizer()
    localizer.observer = snapshots.append
    assert (
        localizer.events(talk(30)) + localizer.flush()
        == (plain := Localizer()).events(talk(30)) + plain.flush()
    )
    assert [len(each.talkers) for each in snapshots[-2:]] == [1, 0]
    assert len(snapshots) == 3 * 16_000 // 1536 + 1


class Repeats(Reader):
    def __init__(self):
        self.by_time = {}

    def read(self, step):
        if step.speech:
            self.by_time[step.t] = step.is_repeat
        return ()


def repeats_in(samples, **options):
    localizer = Localizer(**options)
    localizer.pipeline.readers.append(repeats := Repeats())
    return localizer.process(samples), repeats.by_time


def test_a_still_talker_gets_a_line_for_each_step_though_the_network_skips_some():
    samples = scene(PAIR, 8, (0, 35, 0.5, 8))
    estimates, repeats = repeats_in(samples)
    assert 0.25 < np.mean(list(repeats.values())) < 2 / 3
    assert len(estimates) >= 0.95 * len(Localizer(smooth=False).process(samples))
    assert off_deg(estimates, 35) < 4


@pytest.mark.parametrize("options", [{"smooth": False}, {"talkers": 2}], ids=str)
def test_no_step_is_skipped_for_lone_windows_or_several_talkers(options):
    _, repeats = repeats_in(scene(PAIR, 5, (0, 35, 0.5, 5)), **options)
    assert len(repeats) > 30 and not any(repeats.values())


def test_whoever_interrupts_a_still_talker_is_followed_within_half_a_second():
    estimates, repeats = repeats_in(scene(PAIR, 8, (0, 35, 0.5, 5), (1, -40, 5, 8)))
    assert any(is_repeat for t, is_repeat in repeats.items() if 4 < t < 5)
    assert next(each.t for each in estimates if abs(each.azimuth_deg + 40) < 10) < 5.5
