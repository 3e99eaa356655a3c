"""Publishing to a real Mosquitto on loopback."""

import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import jinja2
import numpy as np
import pytest

from earward.errors import SettingsError
from earward.messages import Health, Mute, Utterance
from earward.sinks.broker import find_broker
from earward.sinks.home_assistant import discovery
from listening import EARWARD, Running, earward, payloads, pcm, wait_until
from talker import hush, talk

PASSWORD = "s3cret #word"


def test_the_broker_gets_the_lines_of_stdout_and_nothing_but_home_assistants_besides(broker):
    broker.start()
    run, subscriber = broker.listen(), broker.subscribe()
    subscriber.wait_for("status")
    run.feed(talk(20, 40))
    run.process.stdin.close()
    subscriber.wait_for("status", lambda status: status == "offline")
    assert run.process.wait() == run.stop() == 0
    heard = [line for line in subscriber.lines if not re.match(r"\S+/(health|speaking|direction) ", line)]
    heard.remove(" ".join(discovery("pi", can_mute=False)))
    assert heard == [line for line in run.lines if "/health " not in line]
    assert len(heard) > 300
    assert broker.subscribe().wait_for("status") == "offline"


def test_home_assistants_direction_comes_as_speech_starts_and_seldom_after_that(broker):
    broker.start()
    run, subscriber = broker.listen(), broker.subscribe()
    subscriber.wait_for("status")
    run.feed(np.vstack((hush(1), talk(-40, 6))))
    first = subscriber.wait_for("direction")
    assert first["azimuth_deg"] == pytest.approx(-40, abs=6)
    assert first["end"] - first["start"] < 0.6
    assert not payloads(run.lines, "utterance")
    run.feed(hush(2))
    whole = run.wait_for("utterance")
    subscriber.wait_for("direction", lambda direction: direction == whole)
    assert len(payloads(subscriber.lines, "direction")) == 2


def test_two_nodes_share_a_broker_and_a_killed_one_leaves_its_will(broker):
    broker.start()
    hall, _, subscriber = broker.listen(node="hall"), broker.listen(node="den"), broker.subscribe()
    wait_until(lambda: len(payloads(subscriber.lines, "status")) == 2)
    hall.process.kill()
    subscriber.wait_for("status", lambda status: status == "offline")
    late = broker.subscribe()
    wait_until(lambda: {"earward/hall/status offline", "earward/den/status online"} <= set(late.lines))


def test_a_broker_that_is_down_at_first_and_restarts_later_gets_the_state_each_time(broker):
    run = broker.listen()
    run.wait_for_log("Cannot reach")
    run.feed(talk(-50, 2))
    run.feed(hush(1))
    run.wait_for("utterance")
    for _ in range(2):
        broker.start()
        subscriber = broker.subscribe()
        assert subscriber.wait_for("status") == "online"
        subscriber.wait_for("config")
        run.feed(talk(20, 2))
        assert subscriber.wait_for("doa")["azimuth_deg"] > 0  # and nothing stale
        subscriber.stop()
        broker.server.stop()
    assert run.stop() == 0
    assert sum("Lost the broker" in line for line in run.log) >= 1


def feed_live(run, samples):
    for block in np.split(samples, len(samples) // 1600):
        run.feed(block)
        time.sleep(0.1)


def test_a_stalled_broker_gets_no_stale_direction_and_ends_with_the_right_states(broker):
    broker.start()
    run, subscriber = broker.listen(), broker.subscribe()
    run.go_live()
    feed_live(run, talk(-50, 1))
    subscriber.wait_for("speaking", lambda state: state["active"])
    broker.server.process.send_signal(signal.SIGSTOP)
    stopped_t = payloads(run.lines, "doa")[-1]["t"]
    feed_live(run, np.vstack((talk(-50, 2), hush(1))))
    run.wait_for_log("does not answer")
    ended_t = run.wait_for("speech", lambda speech: not speech["active"] and speech["t"] > stopped_t + 2)["t"]
    subscriber.lines.clear()
    broker.server.process.send_signal(signal.SIGCONT)
    subscriber.wait_for("speaking", lambda state: not state["active"])
    feed_live(run, talk(40, 1))
    subscriber.wait_for("doa", lambda estimate: estimate["t"] > ended_t)
    late = [each for each in payloads(subscriber.lines, "doa") if each["t"] <= ended_t]

    broker.server.process.send_signal(signal.SIGSTOP)
    assert run.stop() == 0
    broker.server.process.send_signal(signal.SIGCONT)
    subscriber.wait_for("status", lambda status: status == "offline")
    missed = [each for each in payloads(run.lines, "doa") if stopped_t < each["t"] <= ended_t]
    assert len(late) < len(missed) / 2  # Only those of the stall's first moment were handed over.
    assert payloads(subscriber.lines, "health")[-1]["dropped_messages"] >= len(missed) - len(late)


def test_the_broker_outlives_a_closed_stdout(broker):
    broker.start()
    pipeline = [
        "sh",
        "-c",
        '"$@" | true',
        "sh",
        *EARWARD,
        "listen",
        "-",
        "--mqtt",
        broker.url,
        "--no-discovery",
    ]
    with Running(pipeline) as run:
        run.feed(hush(0.1))
        run.wait_for_log("stdout is lost")
        subscriber = broker.subscribe()
        subscriber.wait_for("status")
        run.feed(talk(20, 2))
        subscriber.wait_for("doa")
    assert not payloads(subscriber.lines, "config")


def test_a_login_comes_from_the_environment_or_a_file_and_is_never_logged(broker, tmp_path):
    subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "users", "pi", PASSWORD], check=True)
    (tmp_path / "login").write_text(f"pi\r\n{PASSWORD}\r\n", "utf-8-sig")
    broker.start(f"password_file {tmp_path}/users")
    runs = [
        broker.listen(node="a", EARWARD_MQTT_USERNAME="pi", EARWARD_MQTT_PASSWORD=PASSWORD),
        broker.listen("--mqtt-credentials", tmp_path / "login", node="b"),
        broker.listen(node="c", EARWARD_MQTT_USERNAME="pi", EARWARD_MQTT_PASSWORD=PASSWORD + "x"),
    ]
    for run, words in zip(runs, ("Connected", "Connected", "Check the user name"), strict=True):
        run.wait_for_log(words)
        assert run.stop() == 0
        assert PASSWORD not in "".join(run.log + run.lines)


def test_tls_needs_a_trusted_certificate_for_the_right_host(broker, tmp_path):
    def serve(name):
        request = f"openssl req -x509 -newkey ed25519 -nodes -keyout key.pem -out {name}.pem -subj /CN=test"
        alias = {"right": "IP:127.0.0.1", "wrong": "DNS:other.invalid"}[name]
        subprocess.run(
            [*request.split(), "-addext", f"subjectAltName={alias}"],
            cwd=tmp_path,
            check=True,
            capture_output=True,
        )
        broker.start(f"allow_anonymous true\ncertfile {tmp_path}/{name}.pem\nkeyfile {tmp_path}/key.pem")

    url = broker.url.replace("mqtt:", "mqtts:")
    serve("right")
    runs = broker.listen("--mqtt-ca", tmp_path / "right.pem", url=url), broker.listen(url=url)
    for run, words in zip(runs, ("Connected", "is not trusted"), strict=True):
        run.wait_for_log(words)
        run.stop()
    broker.server.stop()
    serve("wrong")
    broker.listen("--mqtt-ca", tmp_path / "wrong.pem", url=url).wait_for_log("mismatch")


@pytest.mark.parametrize("has_key_usage", [True, False])
def test_the_manuals_authority_is_trusted_and_one_without_key_usage_gets_its_cure(
    broker, tmp_path, has_key_usage
):
    manual = (Path(__file__).parents[2] / "docs/home-assistant.md").read_text()
    recipe = re.search(r"```sh\n(openssl.*?)```", manual, re.DOTALL)[1].replace(
        "DNS:broker.local", "IP:127.0.0.1"
    )
    recipe = recipe if has_key_usage else re.sub(r"-addext keyUsage=\S+", "", recipe)
    subprocess.run(["sh", "-ec", recipe], cwd=tmp_path, check=True, capture_output=True)
    broker.start(f"allow_anonymous true\ncertfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.key")
    run = broker.listen("--mqtt-ca", tmp_path / "ca.pem", url=broker.url.replace("mqtt:", "mqtts:"))
    if has_key_usage or sys.version_info < (3, 13):
        run.wait_for_log("Connected")
    else:
        run.wait_for_log("does not include key usage extension. From 3.13")
        assert not any("Connected" in line for line in run.log)


@pytest.mark.parametrize("loss", ["daemon", "broker"])
def test_speech_that_ended_unheard_does_not_stay_on(broker, loss):
    broker.start()
    run, subscriber = broker.listen(), broker.subscribe()
    run.feed(talk(20, 2))
    subscriber.wait_for("speaking", lambda state: state["active"])
    subscriber.stop()
    if loss == "daemon":
        run.process.kill()
        broker.listen().wait_for_log("Connected")
    else:
        broker.server.stop()
        run.feed(hush(1))
        run.wait_for("utterance")
        broker.start()
    broker.subscribe().wait_for("speaking", lambda state: not state["active"])


def test_a_file_is_published_to_stdout_though_the_broker_never_comes(broker):
    done = earward("listen", "-", "--mqtt", broker.url, stdin=pcm(talk(20, 2)))
    assert payloads(done.stdout, "utterance")
    assert "messages were dropped" in done.stderr


@pytest.mark.parametrize(
    "url",
    ["mqtt://pi:hunter2@host", "http://host", "mqtt://host:hunter2", "mqtt://", "mqtt://a..b", "host/topic"],
)
def test_a_bad_address_is_refused_without_being_repeated(url):
    with pytest.raises(SettingsError) as caught:
        find_broker(url)
    assert "hunter2" not in str(caught.value)


def test_ports_default_to_those_registered_for_mqtt():
    assert [find_broker(url).port for url in ("host", "mqtt://[::1]", "mqtts://host")] == [1883, 1883, 8883]


def test_discovery_follows_home_assistants_schema_and_its_templates_read_the_messages():
    topic, payload = discovery("Living-room_2", can_mute=True)
    config = json.loads(payload)
    assert re.fullmatch(r"homeassistant/device/[A-Za-z0-9_-]+/config", topic)
    assert config["device"]["identifiers"] and config["origin"]["name"]
    assert config["availability_topic"] == "earward/Living-room_2/status"
    messages = [
        Utterance(1, 2, -31.5, 0.9),
        Health(1, (), 0, 0, 0, 0, 1.0, None),
        Mute(True),
    ]
    sent = {f"earward/Living-room_2/{message.topic}": json.loads(message.payload()) for message in messages}
    sent["earward/Living-room_2/speaking"] = {"active": True}
    sent["earward/Living-room_2/direction"] = sent["earward/Living-room_2/utterance"]
    components = [each for each in config["components"].values() if "state_topic" in each]
    states = [
        (
            each["platform"],
            jinja2.Template(each["value_template"]).render(value_json=sent[each["state_topic"]]),
        )
        for each in components
    ]
    on, off = ("binary_sensor", "ON"), ("binary_sensor", "OFF")
    assert states == [("sensor", "-31.5"), on, off, ("switch", "ON"), on]
    assert len({each["unique_id"] for each in components}) == 5


def test_discovery_removes_the_entities_of_options_that_are_not_given():
    """As Home Assistant's MQTT page says under "Device discovery payload": nothing but the platform."""
    components = json.loads(discovery("pi", can_mute=False, counts_talkers=False)[1])["components"]
    assert components["talkers"] == {"platform": "sensor"}
    assert components["muted"] == {"platform": "binary_sensor"}
