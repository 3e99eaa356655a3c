"""The bridge behind the real `earward listen`."""

import os
import re
import subprocess
import sys
import threading

import numpy as np
import soundfile

from bridge.wire import PATIENCE_S, nmea, wait_until
from earward.messages import Estimate, Mute, parse_line
from earward_bridge.apa102 import GpioWire
from earward_cli.main import main
from talker import RATE_HZ, hush, talk

LISTEN = [sys.executable, "-m", "earward_cli", "listen", "--node", "test"]


def messages(lines, kind):
    return [message for _, message in map(parse_line, lines) if isinstance(message, kind)]


def directions(lines):
    return messages(lines, Estimate)


def listen_to_a_file(tmp_path, *options):
    soundfile.write(tmp_path / "talk.wav", np.concatenate([hush(1), talk(-35)]), RATE_HZ)
    environment = os.environ | {"GPIOZERO_PIN_FACTORY": "absent"}
    command = [*LISTEN, tmp_path / "talk.wav", *options]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=PATIENCE_S, check=True, env=environment
    )


def test_the_port_carries_every_direction_that_stdout_does(tmp_path, cable):
    published = directions(listen_to_a_file(tmp_path, "--serial", cable.path).stdout.splitlines())
    assert len(published) > 10
    for direction in published:
        line = cable.lines_until(re.compile(rb"\$PEWD"))[-1]
        sequence = int(line.split(b",")[1])
        assert line == nmea(f"PEWD,{sequence},{direction.azimuth_deg:.1f},{direction.confidence:.2f}")


def test_with_every_part_missing_there_is_a_line_for_each_and_the_same_directions(tmp_path):
    options = ("--board", "voice-bonnet")
    broken = listen_to_a_file(tmp_path, *options, "--leds", "--button", "--serial", tmp_path / "absent")
    assert len(broken.stderr.splitlines()) == 3
    plain = listen_to_a_file(tmp_path, *options)
    assert directions(broken.stdout.splitlines()) == directions(plain.stdout.splitlines()) != []


def test_a_mute_from_the_microcontroller_is_published_and_withholds_directions(cable):
    command = [*LISTEN, "-", "--format", "f32le", "--serial", cable.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        watchdog = threading.Timer(PATIENCE_S, process.kill)
        watchdog.start()

        def play(*parts):
            process.stdin.write(np.concatenate(parts).tobytes())
            process.stdin.flush()

        play(hush(0.1))
        cable.line()
        cable.send(nmea("PEWM,1"))
        cable.lines_until(re.compile(rb"PEWH,\d+,1"))
        play(talk(-50), hush(2))  # A pipe holds less than this pause, so the speech has been read.
        cable.send(nmea("PEWM,0"))
        cable.lines_until(re.compile(rb"PEWH,\d+,0"))
        play(hush(1), talk(50))
        lines = process.communicate()[0].decode().splitlines()
        watchdog.cancel()
    assert [mute.muted for mute in messages(lines, Mute)] == [False, True, False]
    assert min(direction.t for direction in directions(lines)) > 5.1


def test_the_button_mutes_the_daemon_which_shows_on_the_leds_until_the_exit(
    tmp_path, pins, monkeypatch, capfd
):
    frames, red, dark = [], bytes.fromhex("e2ff0000" * 3), bytes.fromhex("e0000000" * 3)
    monkeypatch.setattr(GpioWire, "write", lambda wire, frame: frames.append(frame[4:-4]))
    os.mkfifo(tmp_path / "mic")

    def user():
        with (tmp_path / "mic").open("wb") as pipe:
            pipe.write(np.concatenate([hush(1), talk(50), hush(2)]).tobytes())
            pins.pin(17).drive_low()
            wait_until(lambda: red in frames)
            pipe.write(talk(-50).tobytes())

    threading.Thread(target=user, daemon=True).start()
    options = ["--node", "test", "--format", "f32le", "--board", "voice-bonnet", "--leds", "--button"]
    assert main(["listen", str(tmp_path / "mic"), *options]) == 0
    lines = capfd.readouterr().out.splitlines()
    muted_at = lines.index('earward/test/mute {"muted":true,"sources":["button"]}')
    assert directions(lines[:muted_at]) and not directions(lines[muted_at:])
    assert set(frames) > {red, dark}
    assert frames[-2:] == [red, dark]
