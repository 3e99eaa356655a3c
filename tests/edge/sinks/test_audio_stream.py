"""Pieces of audio, through a stream, into real files, pipes and sockets."""

import fcntl
import os
import select
import termios
import threading
import wave
from array import array

import numpy as np
import pytest
import soundfile

from earward.audio.audio_file import AudioFile
from earward.daemon.mute import MuteSwitch
from earward.errors import AudioError
from earward.framing import STEP_SAMPLES as STEP
from earward.sinks import audio_stream, voice_file
from earward.sinks.audio_stream import DELAY_SAMPLES, AudioStream
from earward.sinks.odas_audio import OdasAudio, Postfiltered, Separated
from earward.sinks.pcm_pipe import DescriptorSink, FifoSink, Pipe
from earward.sinks.voice_file import VoiceFile, wav_header
from earward.voice.pieces import Voice
from listening import PATIENCE_S, wait_until
from odas_reader import Server


def stream_to(sink, mute=None, stop=None):
    return AudioStream(sink, lambda: mute is not None and mute.muted, stop or threading.Event())


def send_steps(stream, numbers, is_live):
    """Every sample of step n is n + 1."""
    for number in numbers:
        piece = Voice(number * STEP, np.full(STEP, (number + 1) / 2**15, np.float32))
        stream.send([piece], (number + 1) * STEP, is_live)


def steps(numbers):
    return np.repeat(np.array(numbers) + 1, STEP).astype("<i2").tobytes()


def unread(descriptor):
    count = array("i", [0])
    fcntl.ioctl(descriptor, termios.FIONREAD, count)
    return count[0]


def read_to_the_end(descriptor):
    with os.fdopen(descriptor, "rb") as file:
        return file.read()


def ageless(sink):
    """So that a busy machine loses no audio."""
    sink.fresh_for_s = PATIENCE_S
    return sink


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(tmp_path / "voice")
    return tmp_path / "voice"


@pytest.mark.parametrize("name", ["voice.wav", "голос.FLAC"])
def test_a_file_has_zeros_for_every_gap_and_is_as_long_as_the_input(tmp_path, name):
    loud = np.array([0.5, -1, 1, 7, np.nan], np.float32)
    with stream_to(VoiceFile(tmp_path / name)) as stream:
        stream.send([Voice(10, loud), "another message"], 100, is_live=False)
        stream.send([Voice(5000, loud)], 9001, is_live=False)
        assert not (tmp_path / name).exists()
    expected = np.zeros(9001)
    expected[10:15] = expected[5000:5005] = 16384, -32768, 32767, 32767, 0
    samples, rate_hz = soundfile.read(tmp_path / name, dtype="int16")
    assert (samples.tolist(), rate_hz) == (expected.tolist(), 16_000)
    assert [each.name for each in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(("hours", "kind"), [(37, "WAV"), (38, "RF64")])
def test_a_wav_past_4_gib_becomes_rf64(tmp_path, hours, kind):
    frames = hours * 3600 * 16_000
    path = tmp_path / "sparse.wav"
    path.write_bytes(wav_header(frames))
    os.truncate(path, len(wav_header(0)) + 2 * frames)
    assert (soundfile.info(path).format, soundfile.info(path).frames) == (kind, frames)
    assert AudioFile(path).frames == frames
    if kind == "WAV":
        with wave.open(str(path)) as sound:
            assert sound.getparams()[:4] == (1, 2, 16_000, frames)
    path.unlink()


@pytest.mark.parametrize("is_live", [True, False])
def test_a_disk_that_fills_keeps_live_audio_and_stops_a_recording(tmp_path, monkeypatch, caplog, is_live):
    stop = threading.Event()
    sink = VoiceFile(tmp_path / "voice.flac")
    monkeypatch.setattr(voice_file, "_RESERVE_BYTES", 2**70)
    with pytest.raises(AudioError, match=r"beyond 10\.1 s"), stream_to(sink, stop=stop) as stream:
        send_steps(stream, range(200), is_live)
        wait_until(lambda: stream.has_ended)
        kept = [soundfile.read(each, dtype="int16")[0].tobytes() for each in tmp_path.iterdir()]
    assert (stop.is_set(), "The other outputs go on" in caplog.text) == (not is_live, is_live)
    assert kept == ([steps(range(105))] if is_live else [])


def test_an_error_in_a_recording_replaces_no_file(tmp_path):
    (path := tmp_path / "voice.wav").write_text("mine")
    with pytest.raises(AudioError, match="damaged"), stream_to(VoiceFile(path)) as stream:
        send_steps(stream, range(3), is_live=False)
        raise AudioError("damaged")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("mine", [path])


def test_a_run_without_audio_replaces_no_file(tmp_path):
    (path := tmp_path / "voice.wav").write_text("mine")
    with stream_to(VoiceFile(path)):
        pass
    assert (path.read_text(), list(tmp_path.iterdir())) == ("mine", [path])


def test_a_disk_that_hangs_holds_up_no_live_audio_and_the_file_stays_aligned(tmp_path, caplog):
    release = threading.Event()

    class Hanging(VoiceFile):
        def write(self, pcm, can_wait):
            release.wait(PATIENCE_S)
            return super().write(pcm, can_wait)

    with stream_to(Hanging(tmp_path / "voice.wav")) as stream:
        send_steps(stream, range(500), is_live=True)
        release.set()
    samples = soundfile.read(tmp_path / "voice.wav", dtype="int16")[0].reshape(500, STEP)
    assert samples[-300:].tobytes() == steps(range(200, 500))
    assert not samples[100].any() and caplog.text.count("too slowly") == 1


def test_recorded_audio_waits_for_a_reader_that_comes_late_and_loses_nothing(fifo, monkeypatch, caplog):
    caplog.set_level("INFO")
    monkeypatch.setattr(audio_stream, "_MOST_PIECES", 4)

    def play():
        with stream_to(FifoSink(fifo)) as stream:
            send_steps(stream, range(100), is_live=False)

    player = threading.Thread(target=play, daemon=True)
    player.start()
    wait_until(lambda: "Waiting for a program to read" in caplog.text)
    assert fifo.read_bytes() == steps(range(100))
    player.join(PATIENCE_S)


def test_a_stop_ends_the_wait_for_a_reader(fifo):
    stop = threading.Event()
    threading.Timer(0.2, stop.set).start()
    with stream_to(FifoSink(fifo), stop=stop) as stream:
        send_steps(stream, range(1000), is_live=False)
        assert stop.is_set()


def test_a_reader_that_comes_and_goes_gets_nothing_from_before_it_came(fifo):
    sink = ageless(FifoSink(fifo))
    assert not sink.write(steps([0]), can_wait=False)
    for number in (1, 4):
        reader = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
        assert sink.write(steps([number]), can_wait=False) and sink.write(steps([number + 1]), can_wait=False)
        assert os.read(reader, 2 * STEP) == steps([number])
        os.close(reader)
        assert not sink.write(steps([number + 2]), can_wait=False)


def test_a_file_that_takes_the_place_of_the_fifo_is_left_alone(fifo):
    sink = FifoSink(fifo)
    fifo.unlink()
    fifo.write_text("mine")
    with pytest.raises(OSError, match="no longer a FIFO"):
        sink.write(steps([0]), can_wait=False)
    assert fifo.read_text() == "mine"


def test_a_reader_that_stalls_holds_up_no_live_audio_and_finds_none_of_it_later(caplog):
    reading, writing = os.pipe()
    with stream_to(DescriptorSink(writing, "the pipe")) as stream:
        send_steps(stream, range(1000), is_live=True)
        wait_until(lambda: stream._written == 1000 * STEP)
        wait_until(lambda: not unread(reading))
    assert read_to_the_end(reading) == b""
    assert caplog.text.count("The reader of the pipe is too slow") == 1


def test_dropping_stale_audio_keeps_a_reader_on_whole_samples():
    reading, writing = os.pipe()
    pipe = Pipe(writing)
    pipe.write(steps([0]), 0)
    assert not pipe.drop_if_older(PATIENCE_S)
    start = os.read(reading, 3)
    assert pipe.drop_if_older(-1)
    pipe.write(steps([1]), 0)
    pipe.close()
    assert start + read_to_the_end(reading) == steps([0])[:4] + steps([1])


def test_zeros_flow_at_the_stated_delay_when_no_pieces_come():
    reading, writing = os.pipe()
    assert DELAY_SAMPLES == 209 * 16
    with stream_to(ageless(DescriptorSink(writing, "the pipe"))) as stream:
        for heard in (4000, 5000):
            stream.send([], heard, is_live=True)
            wait_until(lambda heard=heard: unread(reading) == 2 * (heard - DELAY_SAMPLES))
    assert read_to_the_end(reading) == bytes(2 * 5000)


def test_a_mute_turns_to_zeros_what_waits_in_the_queue_and_in_the_pipe():
    reading, writing = os.pipe()
    mute = MuteSwitch()
    silenced = threading.Event()

    class Watched(DescriptorSink):
        def silence(self):
            super().silence()
            silenced.set()

    heard = bytearray()
    with stream_to(Watched(writing, "the pipe"), mute) as stream:
        send_steps(stream, range(100), is_live=False)
        wait_until(lambda: not select.select([], [writing], [], 0)[1])
        mute.set(True, "button")
        assert silenced.wait(PATIENCE_S)
        while len(heard) < 2 * 100 * STEP:
            heard += os.read(reading, 2**16)
        mute.set(False, "button")
        send_steps(stream, [100], is_live=False)
    assert heard + read_to_the_end(reading) == bytes(2 * 100 * STEP) + steps([100])


def test_odas_audio_from_a_recording_waits_for_its_reader_and_comes_in_whole_hops():
    server = Server()
    server.reading.clear()
    threading.Timer(0.7, server.reading.set).start()  # longer than live audio would wait
    pcm = np.random.default_rng(0).integers(-9999, 9999, (40 * STEP + 100, 4))
    with stream_to(OdasAudio(("127.0.0.1", server.port), Separated)) as stream:
        pieces = [Separated(700, pcm / 2**15), Postfiltered(0, np.ones((STEP, 4)))]
        stream.send(pieces, 700 + len(pcm), is_live=False)
    assert np.array_equal(server.channels(), np.pad(pcm, ((700, 2 * 512 - 800), (0, 0))))


def test_live_odas_audio_drops_whole_hops_for_a_reader_that_stalls(caplog):
    server = Server()
    server.reading.clear()
    with stream_to(ageless(OdasAudio(("127.0.0.1", server.port), Separated))) as stream:
        stream.send([Separated(0, np.tile([1, 2, 3, 4], (200 * STEP, 1)) / 2**15)], 200 * STEP, is_live=True)
        wait_until(lambda: "reads too slowly" in caplog.text)
        server.reading.set()
    channels = server.channels()
    assert (channels == [1, 2, 3, 4]).all() and 0 < len(channels) < 200 * STEP
