"""Publishing to a real Mosquitto on loopback."""

import getpass
import json
import os
import re
import shutil
import socket
import subprocess
from contextlib import ExitStack

import jinja2
import pytest

from earward.errors import SettingsError
from earward.messages import Health, Mute, Speech, Utterance
from earward.sinks.broker import find_broker
from earward.sinks.home_assistant import discovery
from listening import EARWARD, Running, earward, payloads, pcm, wait_until
from talker import hush, talk
from tools import need

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin") or "mosquitto"
PASSWORD = "s3cret #word"


class Mosquitto:
    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start(self, settings="allow_anonymous true"):
        path = self._folder / "mosquitto.conf"
        path.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n")
        self.server = self._stack.enter_context(Running([MOSQUITTO, "-c", path]))
        self.server.wait_for_log("running")

    def subscribe(self, *options):
        command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", self.port, "-v", "-t", "#", *options]
        return self._stack.enter_context(Running(command))

    def listen(self, *options, node="pi", url=None, **env):
        command = [*EARWARD, "listen", "-", "--mqtt", url or self.url, "--node", node, *options]
        run = self._stack.enter_context(Running(command, **env))
        run.feed(hush(0.1))
        return run


@pytest.fixture
def broker(tmp_path):
    need(MOSQUITTO, "mosquitto")
    need("mosquitto_sub", "mosquitto-clients")
    with ExitStack() as stack:
        yield Mosquitto(tmp_path, stack)


def test_the_broker_gets_the_lines_of_stdout_and_nothing_but_discovery_besides(broker):
    broker.start()
    run, subscriber = broker.listen(), broker.subscribe()
    subscriber.wait_for("status")
    run.feed(talk(20, 40))
    run.process.stdin.close()
    subscriber.wait_for("status", lambda status: status == "offline")
    assert run.process.wait() == run.stop() == 0
    heard = [line for line in subscriber.lines if "/health " not in line]
    heard.remove(" ".join(discovery("pi", can_mute=False)))
    assert heard == [line for line in run.lines if "/health " not in line]
    assert len(heard) > 300
    assert broker.subscribe().wait_for("status") == "offline"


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
        Speech(1, True),
        Health(1, (), 0, 0, 0, 0, 1.0, None),
        Mute(True),
    ]
    sent = {f"earward/Living-room_2/{message.topic}": json.loads(message.payload()) for message in messages}
    components = config["components"].values()
    states = [
        (
            each["platform"],
            jinja2.Template(each["value_template"]).render(value_json=sent[each["state_topic"]]),
        )
        for each in components
    ]
    assert states == [("sensor", "-31.5"), *(("binary_sensor", state) for state in ("ON", "OFF", "ON"))]
    assert len({each["unique_id"] for each in components}) == 4
