"""--voice and ODAS's audio feeds, through the real command."""

import os
import pty
import re
import resource
import signal
import subprocess

import numpy as np
import pytest
import soundfile

from earward.voice.pieces import LAG_SAMPLES
from earward_cli.commands import listen
from earward_cli.main import main
from home import example, teach
from listening import EARWARD, PATIENCE_S, Running, earward, environment, payloads, pcm, wait_until
from odas_reader import Server
from rooms import SQUARE, scene
from talker import hush, talk
from tools import CHECKOUT

TALK = np.vstack((hush(0.5), talk(0, 2.03)))


@pytest.fixture
def take(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("take.wav", TALK, 16_000)
    return tmp_path / "take.wav"


def run(*arguments, **options):
    """With stdout as bytes."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL} | options
    command = [*EARWARD, "listen", *map(str, arguments)]
    return subprocess.run(command, env=environment(), timeout=PATIENCE_S, **options)


def lag_samples(voice, microphone):
    size = 2 * len(voice)
    correlation = np.fft.irfft(np.fft.rfft(voice, size) * np.fft.rfft(microphone, size).conj())
    return (correlation.argmax() + len(voice)) % size - len(voice)


def test_the_manuals_first_example_works_as_typed(take):
    example = re.search(r"```sh\n(.*?)```", (CHECKOUT / "docs/voice.md").read_text(), re.DOTALL)[1]
    assert [earward(*line.partition("#")[0].split()[1:]).returncode for line in example.splitlines()] == [
        0,
        0,
    ]
    assert soundfile.info("voice.wav").duration == soundfile.info("voice/room.wav").duration


def test_a_file_and_stdout_get_the_same_aligned_voice_and_the_lines_do_not_change(take):
    filed = earward("listen", take, "--voice", "voice.flac")
    piped = run(take, "--voice", "-")
    assert (filed.returncode, filed.stderr, piped.returncode) == (0, "", 0)
    assert filed.stdout == piped.stderr.decode() == earward("listen", take).stdout
    voice, rate_hz = soundfile.read("voice.flac", dtype="int16")
    assert (voice.shape, rate_hz, voice.tobytes()) == ((len(TALK),), 16_000, piped.stdout)
    assert abs(lag_samples(voice, TALK[:, 0])) <= 2


def test_the_voice_of_another_rate_lasts_as_long_and_force_replaces_a_file(take):
    soundfile.write("fast.wav", np.repeat(TALK, 3, axis=0), 48_000)
    assert earward("listen", "fast.wav", "--voice", take, "--voice-toward", "0°", "--force").returncode == 0
    assert abs(lag_samples(soundfile.read(take)[0], TALK[:, 0])) <= 2
    assert (soundfile.info(take).frames, soundfile.info(take).channels) == (len(TALK), 1)


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 0)])
def test_a_signal_finishes_the_file(take, number, code):
    with Running([*EARWARD, "listen", "-", "--voice", "voice.wav"]) as listening:
        listening.feed(TALK)
        t = listening.wait_for("doa", lambda doa: doa["t"] > 2)["t"]
        listening.process.send_signal(number)
        assert listening.process.wait(PATIENCE_S) == code
    voice = soundfile.read("voice.wav")[0]
    assert t * 16_000 <= len(voice) <= len(TALK) and abs(lag_samples(voice, TALK[: len(voice), 0])) <= 2
    assert sorted(each.name for each in take.parent.iterdir()) == ["take.wav", "voice.wav"]


@pytest.mark.parametrize("name", ["voice.wav", "voice.flac"])
def test_a_write_that_fails_is_one_line_and_leaves_nothing(take, name):
    done = run(
        take, "--voice", name, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9999, 9999))
    )
    assert (done.returncode, done.stderr.count(b"\n"), b"Free some space" in done.stderr) == (1, 1, True)
    assert list(take.parent.iterdir()) == [take]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--voice take.wav --force", "is the input itself"),
        ("--voice link.wav --force", "is the input itself"),
        ("--voice old.wav", "add --force"),
        ("--voice voice.mp3", "ends in .wav or .flac"),
        ("--voice folder.wav --force", "is a folder"),
        ("--voice old.wav/voice.wav", "Check the path"),
        ("--voice-toward 30", "Add --voice"),
        ("--voice voice.wav --voice-toward left", "neither an angle"),
        ("--voice voice.wav --voice-toward 400", "not from -360 to 360"),
        ("--voice-source Earward", "Add --real-time"),
        ('--voice-source a"b --real-time', "without a double quote"),
        ("--voice-source= --real-time", "cannot name a microphone"),
        ("--voice-source Earward --real-time", "install pulseaudio-utils"),
        ("--odas-separated 10000", "as in localhost:10000"),
        ("--odas-postfiltered=", "as in localhost:10010"),
    ],
)
def test_a_mistake_is_one_line_and_changes_no_file(take, capfd, monkeypatch, options, words):
    monkeypatch.setenv("PATH", str(take.parent))
    (take.parent / "link.wav").symlink_to(take)
    (take.parent / "old.wav").write_text("mine")
    (take.parent / "folder.wav").mkdir()
    before = {each: each.is_file() and each.read_bytes() for each in take.parent.iterdir()}
    assert main(["listen", "take.wav", *options.split()]) != 0
    said = capfd.readouterr()
    assert (said.out, said.err.count("\n"), words in said.err) == ("", 1, True), said.err
    assert {each: each.is_file() and each.read_bytes() for each in take.parent.iterdir()} == before


def test_audio_goes_neither_to_a_terminal_nor_among_the_lines_nor_over_stdin(take):
    screen, terminal = pty.openpty()
    assert b"stdout is a terminal" in run(take, "--voice", "-", stdout=terminal).stderr
    os.close(screen)
    os.close(terminal)
    assert b"Leave out 2>&1" in run(take, "--voice", "-", stderr=subprocess.STDOUT).stdout
    with take.open("rb") as stdin:
        assert b"is the input itself" in run("-", "--voice", take, "--force", stdin=stdin).stderr


def test_the_settings_file_takes_the_voice_and_a_dash_stays_stdout(tmp_path):
    def options(text):
        (tmp_path / "earward.toml").write_text(text)
        return listen.command.make_context("earward", ["--config", str(tmp_path / "earward.toml")]).params

    found = options('voice = "-"\nvoice_source = "Küche 2"\nvoice_toward = -30\nodas_separated = "pi:1"')
    names = "voice", "voice_source", "voice_toward", "odas_separated"
    assert [str(found[name]) for name in names] == ["-", "Küche 2", "-30.0", "pi:1"]
    assert options('voice = "out.wav"\nforce = true')["voice"] == tmp_path / "out.wav"


def test_as_a_satellites_microphone_it_streams_at_once_and_ends_with_its_reader(take):
    soundfile.write("long.wav", np.tile(TALK, (40, 1)), 16_000)  # for longer than the test will wait
    command = [*EARWARD, "listen", "long.wav", "--real-time", "--voice", "-"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment()
    ) as process:
        try:
            chunks = [process.stdout.read(2 * 1024) for _ in range(16)]
            process.stdout.close()
            assert process.wait(PATIENCE_S) == 0
        finally:
            process.kill()
    assert np.frombuffer(b"".join(chunks), "<i2").std() > 30


def test_a_shells_process_substitution_gets_it_all(take):
    script = '"$@" listen take.wav --voice >(wc -c >&2) >/dev/null'
    done = subprocess.run(["bash", "-c", script, "bash", *EARWARD], capture_output=True, timeout=PATIENCE_S)
    assert (done.returncode, int(done.stderr)) == (0, 2 * len(TALK))


def test_live_directions_go_on_while_nobody_reads_the_fifo(take):
    os.mkfifo("fifo")
    with Running([*EARWARD, "listen", "-", "--voice", "fifo"]) as listening:
        listening.go_live()
        listening.feed(TALK)
        assert listening.wait_for("doa")["azimuth_deg"] == pytest.approx(0, abs=10)
        assert listening.stop() == 0


def test_a_mute_over_mqtt_is_zeros_of_the_right_length_and_the_broker_gets_no_audio(broker, tmp_path):
    broker.start()
    subscriber = broker.subscribe()
    listening = broker.listen("--voice", tmp_path / "voice.wav")  # which feeds it 0.1 s
    subscriber.wait_for("status", lambda status: status == "online")
    listening.feed(talk(0, 1.9))
    listening.wait_for("doa", lambda doa: doa["t"] > 1.9)
    broker.publish("earward/pi/mute/set", "ON")
    listening.wait_for("mute", lambda mute: mute["muted"])
    listening.feed(talk(0, 2))
    listening.process.stdin.close()
    assert listening.process.wait(PATIENCE_S) == 0
    voice = soundfile.read(tmp_path / "voice.wav")[0]
    assert len(voice) == 4 * 16_000 and voice[:16_000].any() and not voice[2 * 16_000 :].any()
    subscriber.wait_for("status", lambda status: status == "offline")
    published = "".join(line for line in subscriber.lines if line.startswith("earward/"))
    assert "/doa " in published and len(published) < 16_000  # the bytes of half a second of audio


def test_odas_audio_has_a_channel_for_each_slot_of_the_tracks(tmp_path):
    samples = scene(SQUARE, 9, (0, 30, 0.5, 3), (1, -110, 1.5, 9))
    soundfile.write(tmp_path / "two.wav", samples, 16_000)
    servers = {"tracks": Server(), "separated": Server(), "postfiltered": Server()}
    feeds = [f"--odas-{name}=127.0.0.1:{server.port}" for name, server in servers.items()]
    done = earward("listen", tmp_path / "two.wav", "--array", "respeaker-4mic", *feeds)
    assert (done.returncode, done.stderr) == (0, "")
    is_held = np.array([[slot["id"] > 0 for slot in each["src"]] for each in servers["tracks"].objects()])
    is_held = is_held[: len(samples) // 1536]  # One more object says that the audio has ended.
    assert is_held[-1].tolist() == [False, True, False, False]
    for name in ("separated", "postfiltered"):
        channels = servers[name].channels()
        assert len(samples) <= len(channels) < len(samples) + 512
        as_sent = np.pad(channels, ((LAG_SAMPLES, 0), (0, 0)))
        sounds = as_sent[: len(is_held) * 1536].reshape(-1, 1536, 4).any(axis=1)
        assert not (sounds & ~is_held).any()
        assert sounds[:, :2].sum(axis=0) == pytest.approx(is_held[:, :2].sum(axis=0), rel=0.3)


def test_audio_for_odas_alone_follows_several_talkers_and_outlasts_an_absent_reader():
    server = Server()
    with Running([*EARWARD, "listen", "-", "--odas-separated", f"127.0.0.1:{server.port}"]) as listening:
        listening.feed(hush(0.5))
        wait_until(lambda: server.data)
        server.hang_up()
        listening.feed(TALK)
        listening.wait_for_log(f"nothing listens at 127.0.0.1:{server.port}")
        assert listening.wait_for("talkers") and listening.stop() == 0
    assert payloads(listening.lines, "status")[-1] == "offline"


def test_without_an_option_for_it_no_output_of_audio_is_even_imported(take):
    script = "import sys; from earward_cli.main import main; main(); print(*sys.modules)"
    server = Server()
    command = [EARWARD[0], "-c", script, "listen", "-", "--odas-tracks", f"127.0.0.1:{server.port}"]
    loaded = subprocess.check_output(command, input=pcm(TALK), env=environment()).splitlines()[-1].split()
    assert b"earward.sinks.odas_feed" in loaded
    assert not {b"earward.voice", b"earward.sinks.audio_stream"}.intersection(loaded)


def power_db(samples, start_s, end_s):
    return 10 * np.log10(samples[round(start_s * 16000) : round(end_s * 16000)].var())


def test_the_sample_has_less_television_after_and_is_what_listen_gives(tmp_path):
    assert earward("sample", "--voice", tmp_path).returncode == 0
    assert (
        earward(
            "listen", tmp_path / "room.wav", "--ignore", "-15:20", "--voice", tmp_path / "own.wav"
        ).returncode
        == 0
    )
    before, after, own = (soundfile.read(tmp_path / f"{name}.wav")[0] for name in ("before", "after", "own"))
    assert np.corrcoef(after, own)[0, 1] > 0.99
    talk_over_television_db = [power_db(each, 8, 13) - power_db(each, 13.9, 14.5) for each in (before, after)]
    assert talk_over_television_db[1] > talk_over_television_db[0] + 6


def test_the_voice_can_be_taken_from_a_place(tmp_path):
    state = teach(tmp_path / "state", "sofa", "stove")
    sofa, stove = (
        example().talk([name], seconds=6, seed=seed)[0] for name, seed in (("sofa", 1), ("stove", 2))
    )
    soundfile.write(tmp_path / "both.wav", (sofa + stove) / 2, 16000)
    likeness = {}
    for name in ("sofa", "stove", "door"):
        path = tmp_path / f"{name}.wav"
        done = earward(
            "listen", tmp_path / "both.wav", "--state", state, "--voice", path, "--voice-toward", name
        )
        if done.returncode == 0:
            likeness[name] = [
                np.corrcoef(soundfile.read(path)[0], each.mean(axis=1))[0, 1] for each in (sofa, stove)
            ]
    assert "No place is called 'door'" in done.stderr and not path.exists()
    assert likeness["sofa"][0] > likeness["sofa"][1] + 0.15
    assert likeness["stove"][1] > likeness["stove"][0] + 0.15
