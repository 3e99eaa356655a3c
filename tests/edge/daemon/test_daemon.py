import fcntl
import os
import threading

import numpy as np
import pytest

from earward import Localizer
from earward.audio.sources import Block, Source
from earward.daemon import health
from earward.daemon.loop import Daemon
from earward.daemon.mute import MuteSwitch
from earward.messages import Estimate, Mute, Speech, Status, Talker
from earward.sinks import publisher
from earward.sinks.backlog import CAPACITY, Backlog
from earward.sinks.lines import LineWriter
from earward.tracking.snapshots import Snapshot
from housed import SPACING_MM, SPHERE_GROWTH, conversation
from listening import PATIENCE_S, payloads, wait_until
from talker import hush, talk


class Script(Source):
    """Yields the audio among its acts, and calls the functions between them."""

    name, rate_hz, channels, board = "script", 16_000, 2, None

    def __init__(self, *acts, live=True):
        self._acts, self.live = acts, live

    def blocks(self):
        for act in self._acts:
            if callable(act):
                act()
            elif isinstance(act, Block):
                yield act
            else:
                yield from map(Block, np.array_split(act, len(act) // 4000))


def test_a_backlog_drops_a_readers_stale_messages_but_keeps_that_nobody_talks():
    backlog = Backlog()
    for message in (object(), Snapshot(1, (Talker(1, 30, 0.9, True),)), Snapshot(2)):
        backlog.put(message, fresh_for_s=-1)
    backlog.drop_stale()
    assert (backlog.dropped, backlog.take(), len(backlog)) == (2, Snapshot(2), 0)


class Recorder:
    def __init__(self, before_each=lambda: None):
        self.messages, self.closed, self._before_each = [], False, before_each

    def send(self, message):
        self._before_each()
        self.messages.append(message)

    def close(self):
        self.closed = True


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)

    def run(source, *sinks, mute=None, **options):
        with (tmp_path / "stdout").open("w+") as file:
            Daemon(
                source,
                Localizer(**options),
                LineWriter(file.fileno(), "earward/pi/"),
                sinks,
                mute,
            ).run()
            file.seek(0)
            return file.read().splitlines()

    return run


def test_a_full_backlog_drops_the_oldest_but_no_state():
    backlog = Backlog()
    for message in (Mute(False), Mute(True), *(Estimate(t, 0, 1) for t in range(CAPACITY + 5))):
        backlog.put(message)
    assert (backlog.take(), backlog.take().t, backlog.dropped) == (Mute(True), 5, 6)


def test_a_backlog_drops_what_is_stale_but_not_the_end_of_speech():
    backlog = Backlog()
    for message in (Speech(0, True), Estimate(1, 0, 1), Mute(True), Speech(2, False)):
        backlog.put(message, fresh_for_s=-1)
    backlog.put(Estimate(3, 0, 1), fresh_for_s=PATIENCE_S)
    backlog.drop_stale()
    assert [backlog.take() for _ in range(len(backlog))] == [Mute(True), Speech(2, False), Estimate(3, 0, 1)]
    assert backlog.dropped == 2


@pytest.mark.parametrize("live", [True, False])
def test_a_stalled_and_a_broken_sink_stop_nothing_else(run, caplog, live):
    release = threading.Event()
    stalled, broken, sound = Recorder(release.wait), Recorder(lambda: 1 / 0), Recorder()
    lines = run(
        Script(*[talk(20, 4), lambda: wait_until(lambda: sound.messages)] * 10, release.set, live=live),
        stalled,
        broken,
        sound,
    )
    estimates = payloads(lines, "doa")
    assert len(estimates) > CAPACITY
    assert [round(m.t, 3) for m in sound.messages if isinstance(m, Estimate)] == [
        each["t"] for each in estimates
    ]
    assert len(stalled.messages) <= CAPACITY + 10
    assert stalled.messages[-1] == Status(False)
    assert broken.closed and stalled.closed
    assert caplog.text.count("division by zero") == 1
    if live:
        assert payloads(lines, "health")[-1]["dropped_messages"] >= len(lines) - len(stalled.messages) - 2


def test_a_sink_that_never_returns_does_not_hold_up_the_exit(run, monkeypatch):
    monkeypatch.setattr(publisher, "_CLOSING_S", 0.1)
    release = threading.Event()
    assert run(Script(talk(20, 1)), Recorder(release.wait))[-1] == "earward/pi/status offline"
    release.set()


def test_live_audio_does_not_wait_for_stdout_and_counts_what_it_drops(monkeypatch):
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)
    reading, writing = os.pipe()
    fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096)
    lines = []
    with os.fdopen(reading) as stream:
        reader = threading.Thread(target=lambda: lines.extend(stream))
        Daemon(Script(talk(20, 40), reader.start), Localizer(), LineWriter(writing, "earward/pi/")).run()
        os.close(writing)
        reader.join(PATIENCE_S)
    estimates = payloads(lines, "doa")
    assert estimates[-1]["t"] > 39.5
    assert len(estimates) < len(Localizer().process(talk(20, 40)))
    assert payloads(lines, "health")[-1]["dropped_messages"] > 0


def test_no_direction_leaves_while_any_source_holds_the_mute(run):
    mute, sink = MuteSwitch(), Recorder()
    acts = [talk(20, 1), lambda: mute.toggle("button"), talk(-60, 1)]
    acts += [lambda: mute.set(True, "serial"), lambda: mute.set(False, "serial"), talk(-60, 1)]
    lines = run(Script(*acts, lambda: mute.toggle("button"), talk(20, 1)), sink, mute=mute)
    holders = [each["sources"] for each in payloads(lines, "mute")]
    assert holders == [[], ["button"], ["button", "serial"], ["button"], []]
    assert sum(isinstance(message, Mute) for message in sink.messages) == 5
    seconds = {int(each["t"]) for each in payloads(lines, "doa")}
    assert seconds == {0, 3}
    assert [each["active"] for each in payloads(lines, "speech")] == [True, False, True, False]


def test_no_window_spans_lost_audio(run):
    lines = run(Script(talk(20, 1), Block(hush(0), 8000), talk(-60, 1)))
    assert not [each for each in payloads(lines, "doa") if 1 < each["t"] < 1.5 + 0.32]
    assert [each["azimuth_deg"] for each in payloads(lines, "utterance")] == pytest.approx([20, -60], abs=5)


def test_health_tells_of_a_problem_at_once_and_of_its_end(run, caplog):
    lines = run(Script(talk(20, 1), talk(20, 2) * (1, 0), talk(20, 1), hush(1) * np.nan))
    problems = [each["problems"] for each in payloads(lines, "health")]
    assert problems[:4] == [[], ["channel 1 is dead"], [], ["samples are not numbers"]]
    assert caplog.text.count("channel 1 is dead") == 1


def test_a_poor_room_fit_is_a_problem(run, monkeypatch, caplog):
    monkeypatch.setattr(Localizer, "room_fit", 0.0)
    report = payloads(run(Script(talk(20, 1))), "health")[-1]
    assert (report["room_fit"], report["problems"]) == (0, ["speech does not fit the calibrated room"])
    assert "calibrate again" in caplog.text


def test_health_is_periodic_for_live_audio_and_absent_for_recordings(run, monkeypatch):
    monkeypatch.setattr(health, "PERIOD_S", 0)
    assert len(payloads(run(Script(hush(2))), "health")) >= 8
    assert payloads(run(Script(hush(2), live=False)), "health") == []


def test_health_says_what_has_been_learned_of_the_device(run):
    first, *_, last = payloads(run(Script(conversation()), spacing_mm=SPACING_MM), "health")
    assert (first["device"], first["size_mm"], first["skew_samples"]) == (None, None, None)
    assert last["device"] == f"acts like {last['size_mm']:.0f} mm, not {SPACING_MM}"
    assert last["size_mm"] == pytest.approx(SPHERE_GROWTH * SPACING_MM, abs=4)
    assert last["skew_samples"] == pytest.approx(0, abs=0.1)


def test_a_mute_empties_the_list_of_talkers_and_tells_no_more(run):
    mute, recorder = MuteSwitch(), Recorder()
    run(Script(talk(30, 2), lambda: mute.set(True, "button"), talk(30, 1)), recorder, mute=mute, talkers=2)
    topics = [(each.topic, each.payload()) for each in recorder.messages if each.topic != "health"]
    assert [topic for topic, _ in topics[-5:]] == ["speech", "talkers", "talker_count", "mute", "status"]
    assert '"talkers":[]' in topics[-4][1] and "utterance" not in dict(topics)
