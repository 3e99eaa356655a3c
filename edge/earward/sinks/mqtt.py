"""Publishing to an MQTT broker, which may be down at the start or go away at any time."""

import logging
import socket
import ssl
import sys
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from earward.messages import Message, Places, Speech, Status, topic_prefix
from earward.sinks.broker import Broker, distrust
from earward.sinks.broker_probe import BrokerProbe
from earward.sinks.home_assistant import DIRECTION, MUTE_COMMAND, SPEAKING, TEACH_COMMAND, speaking_payload
from earward.sinks.slow_direction import SlowDirection

log = logging.getLogger(__name__)

# These are choices, not measurements.
_KEEPALIVE_S = 30  # the broker sends the will after one and a half times this
_FIRST_RETRY_S = 1
_LAST_RETRY_S = 30
_FIRST_ATTEMPT_S = 2.5
_WRITE_S = 2.0
# A broker must answer an UNSUBSCRIBE, even of a topic that nobody uses (MQTT 3.1.1, 3.10.4).
_PROBE_TOPIC = "probe"
_HEADING_COMMAND = "heading/set"
_LONGEST_NAME_BYTES = 4096  # Far over what a name may have, so that a longer one is refused, and not cut.


def _send_without_delay(client: Client, userdata: Any, channel: Any) -> None:
    """Nagle's algorithm would hold each message back until the probe before it had been acknowledged."""
    channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class MqttSink:
    """Everything goes at QoS 0, and nothing is kept for a broker that is down or stalled: an old direction misleads.

    Retained messages are the exception. The latest of each is sent again on every connection, since a
    restarted broker may have forgotten them. Those that a stalled broker missed are sent when it answers again.

    `discovery` is a topic and a payload. `discovery_for` makes those anew whenever the places change.
    `on_heading` raises `ValueError` for a payload that is no heading.
    """

    def __init__(
        self,
        broker: Broker,
        node: str,
        discovery: tuple[str, str] | None = None,
        on_mute: Callable[[bool], object] | None = None,
        on_teach: Callable[[str], object] | None = None,
        discovery_for: Callable[[Places], tuple[str, str]] | None = None,
        on_heading: Callable[[bytes], object] | None = None,
    ) -> None:
        self._broker = broker
        self._prefix = topic_prefix(node)
        self._on_mute = on_mute
        self._on_teach = on_teach
        self._on_heading = on_heading
        self._has_refused_a_heading = False
        self._discovery_for = discovery_for
        self._direction = SlowDirection()
        self._speaking = self._prefix + SPEAKING
        self._retained = dict([discovery] if discovery else []) | {self._speaking: speaking_payload(False)}
        self._held_back: set[str] = set()  # retained topics that the broker has yet to get
        self._lock = threading.Lock()
        self._connected = False
        self._closing = False
        self._attempted = threading.Event()
        self._trouble = ""
        # With a fixed id, the will of a crashed run cannot arrive after this run's status.
        client = Client(CallbackAPIVersion.VERSION2, client_id=f"earward-{node}")
        self._client = client
        client.will_set(self._prefix + Status.topic, Status(False).payload(), qos=1, retain=True)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        client.reconnect_delay_set(_FIRST_RETRY_S, _LAST_RETRY_S)
        self._probe = BrokerProbe(partial(client.unsubscribe, self._prefix + _PROBE_TOPIC))
        client.on_unsubscribe = self._on_probe_answer
        client.on_socket_open = _send_without_delay
        client.on_connect = self._on_connect
        client.message_callback_add(self._prefix + MUTE_COMMAND, self._on_mute_command)
        client.message_callback_add(self._prefix + TEACH_COMMAND, self._on_teach_command)
        client.message_callback_add(self._prefix + _HEADING_COMMAND, self._on_heading_command)
        client.on_connect_fail = self._on_connect_fail
        client.on_disconnect = self._on_disconnect
        client.connect_async(broker.host, broker.port, _KEEPALIVE_S)
        client.loop_start()

    def send(self, message: Message) -> None:
        if not self._attempted.wait(_FIRST_ATTEMPT_S):
            self._complain(f"No answer yet from {self._broker}. Check its address.")
        is_live = getattr(message, "time", None) is not None  # What a recording gives cannot grow stale.
        if is_live and self._connected:
            self._probe.check()
        topic = self._prefix + message.topic
        direction = self._direction.after(message)
        with self._lock:
            if isinstance(message, Places) and self._discovery_for:
                self._retain(*self._discovery_for(message))
            if message.retained:
                self._retain(topic, message.payload())
                return
            if isinstance(message, Speech):
                self._retain(self._speaking, speaking_payload(message.active))
            if not self._connected:
                raise ConnectionError("messages are dropped while the broker is out of reach.")
            if self._probe.is_overdue:
                raise TimeoutError(
                    f"messages are dropped while {self._broker} does not answer. Check its load and the network."
                )
            sent = self._client.publish(topic, message.payload())
            if direction:
                self._client.publish(self._prefix + DIRECTION, direction.payload())
        sent.wait_for_publish(_WRITE_S)  # paho's own queue has no bound at QoS 0

    def _retain(self, topic: str, payload: str) -> None:
        """Call it with the lock held."""
        self._retained[topic] = payload
        self._held_back.add(topic)
        if self._connected and not self._probe.is_overdue:
            self._send_held_back()

    def _send_held_back(self) -> None:
        """Call it with the lock held. The status goes last, or a subscriber would believe stale states for a moment."""
        for topic in sorted(self._retained, key=lambda each: each == self._prefix + Status.topic):
            if topic in self._held_back:
                self._client.publish(topic, self._retained[topic], retain=True)
        self._held_back.clear()

    def close(self) -> None:
        self._closing = True
        with self._lock:
            if self._connected:  # A stalled broker will read the last states, and "offline", when it wakes.
                self._send_held_back()
        self._client.disconnect()
        if self._connected:  # if not, the thread has nothing to send, and may be asleep or looking up a name
            self._client.loop_stop()

    def _complain(self, trouble: str) -> None:
        if trouble != self._trouble and not self._closing:
            log.warning("%s Trying again in the background.", trouble)
        self._trouble = trouble
        self._attempted.set()

    def _on_connect(self, client: Client, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            self._complain(f"Refused by {self._broker}: {reason}. Check the user name and the password.")
            return
        if self._on_mute:
            client.subscribe(self._prefix + MUTE_COMMAND, qos=1)
        client.subscribe(self._prefix + TEACH_COMMAND, qos=1)
        if self._on_heading:
            client.subscribe(self._prefix + _HEADING_COMMAND, qos=0)
        self._probe.note_answer()
        with self._lock:
            self._held_back.update(self._retained)
            self._send_held_back()
            self._connected = True
        log.info("Connected to %s.", self._broker)
        self._trouble = ""
        self._attempted.set()

    def _on_probe_answer(
        self, client: Client, userdata: Any, mid: int, reasons: Any, properties: Any
    ) -> None:
        self._probe.note_answer()
        with self._lock:
            self._send_held_back()

    def _on_teach_command(self, client: Client, userdata: Any, message: MQTTMessage) -> None:
        name = message.payload[:_LONGEST_NAME_BYTES].decode(errors="replace")
        if not name.strip():  # It only clears a retained message, or a text field.
            return
        if message.retain:  # It would teach the name anew, from whoever talks, at every start.
            log.warning(
                "A retained name on %s teaches nothing. Send it without the retain flag.", message.topic
            )
        elif self._on_teach:
            self._on_teach(name)
        else:
            log.warning("Places are off, so %s is ignored. Give --state, without --no-places.", message.topic)

    def _on_heading_command(self, client: Client, userdata: Any, message: MQTTMessage) -> None:
        if message.retain or not message.payload or not self._on_heading:  # A retained one may be of any age.
            return
        try:
            self._on_heading(bytes(message.payload))
        except ValueError:
            if not self._has_refused_a_heading:  # They come many times a second.
                said = message.payload[:40].decode(errors="replace")
                cure = 'Send degrees, or {"time":UNIX_TIME,"heading_deg":DEGREES}.'
                log.warning("%r on %s is ignored. %s", said, message.topic, cure)
            self._has_refused_a_heading = True

    def _on_mute_command(self, client: Client, userdata: Any, message: MQTTMessage) -> None:
        word = message.payload[:20].decode(errors="replace").strip()
        if word.upper() == "OFF" and message.retain:  # It may be older than the mute.
            log.info("A retained OFF on %s lifts no mute. Send it again to unmute.", message.topic)
        elif word.upper() in ("ON", "OFF") and self._on_mute:
            if message.retain:
                log.info("Muted by a retained ON on %s. An empty retained message clears it.", message.topic)
            self._on_mute(word.upper() == "ON")
        elif word:  # An empty one only clears a retained message.
            log.warning("%r on %s is ignored. Send ON or OFF.", word, message.topic)

    def _on_connect_fail(self, client: Client, userdata: Any) -> None:
        error = sys.exception()  # paho passes no reason, but calls this while it handles the exception
        if isinstance(error, ssl.SSLCertVerificationError):
            self._complain(distrust(self._broker, error))
        else:
            reason = getattr(error, "strerror", None) or str(error)
            self._complain(f"Cannot reach {self._broker}: {reason}. Check its address and that it runs.")

    def _on_disconnect(self, client: Client, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        if self._connected:
            self._complain(f"Lost {self._broker}. If that repeats, another device may have the same --node.")
        elif not self._trouble:
            self._complain(f"Cut off by {self._broker}. Check whether it wants mqtts://.")
        self._connected = False
