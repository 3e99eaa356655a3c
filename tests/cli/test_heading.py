"""The ways in which `earward listen` gets a heading."""

import json
import re
import time

import numpy as np
import pytest
import soundfile

from bridge.wire import Cable, nmea
from listening import EARWARD, Running, earward, payloads, wait_until
from talker import hush, talk
from turning_head import BEARING_DEG, PAIR, TIMES_S, soundscape, swing_deg


def test_a_file_of_headings_also_from_the_settings(tmp_path):
    soundfile.write(tmp_path / "swing.wav", soundscape(PAIR).heard(0, swing_deg(TIMES_S)), 16000)
    rows = (f"{t},{swing_deg(t)}\n" for t in TIMES_S[::1600])
    (tmp_path / "headings.csv").write_text("t,heading_deg\n" + "".join(rows))
    (tmp_path / "earward.toml").write_text('heading = "headings.csv"')
    done = earward("listen", tmp_path / "swing.wav", "--config", tmp_path / "earward.toml")
    bearings_deg = [
        each["bearing_deg"] for topic in ("doa", "utterance") for each in payloads(done.stdout, topic)
    ]
    assert done.stderr == "" and np.abs(np.subtract(bearings_deg, BEARING_DEG)).mean() < 5
    done = earward("listen", tmp_path / "swing.wav", "--heading", tmp_path / "absent.csv")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)


def speak_until(listen, condition, before_each=lambda: None):
    """In real time, so that the pipe counts as live."""
    blocks = iter(np.split(np.tile(np.vstack((hush(0.5), talk(-30, 2.5))), (20, 1)), 600))

    def feed():
        before_each()
        listen.feed(next(blocks))
        time.sleep(0.08)
        return condition()

    wait_until(feed)


def has_bearing(listen, bearing_deg):
    return any(abs(each.get("bearing_deg", 999) - bearing_deg) < 4 for each in payloads(listen.lines, "doa"))


def test_headings_over_mqtt_and_their_end_in_health(broker):
    topic = "earward/pi/heading/set"
    broker.start()
    broker.publish(topic, "55", "-r")
    listen = broker.listen()
    listen.wait_for_log("Connected")
    speak_until(listen, lambda: payloads(listen.lines, "doa") and payloads(listen.lines, "health"))
    assert "bearing_deg" not in payloads(listen.lines, "doa")[-1]
    broker.publish(topic, "left")
    broker.publish(topic, "right")
    speak_until(listen, lambda: has_bearing(listen, 70), lambda: broker.publish(topic, "100"))
    speak_until(listen, lambda: payloads(listen.lines, "health")[-1]["problems"] == ["the heading is stale"])

    def stamped():
        broker.publish(topic, json.dumps({"time": time.time(), "heading_deg": 200}))

    speak_until(listen, lambda: has_bearing(listen, 170), stamped)
    listen.stop()
    assert payloads(listen.lines, "health")[-1]["problems"] == []
    assert sum("is ignored" in line for line in listen.log) == 1


def test_a_microcontroller_sends_its_heading_and_gets_the_bearing(tmp_path):
    cable = Cable(tmp_path / "ttyACM0")
    with Running([*EARWARD, "listen", "-", "--serial", cable.path]) as listen:
        listen.feed(hush(0.1))
        cable.line()
        speak_until(listen, lambda: has_bearing(listen, -120), lambda: cable.send(nmea("PEWT,-90.0")))
        line = cable.lines_until(re.compile(rb"PEWD.*,,-1[12]"))[-1]
    cable.unplug()
    _, _, azimuth, _, _, bearing = line[:-5].split(b",")
    assert float(bearing) - float(azimuth) == pytest.approx(-90, abs=0.11)
