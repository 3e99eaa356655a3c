"""Directions and heartbeats out to a microcontroller, and its mutes and headings back in."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count

from earward.daemon.mute import MuteSwitch
from earward.messages import Estimate, Message, Mute
from earward_bridge import sentences
from earward_bridge.errors import BridgeError
from earward_bridge.serial_port import ABSENT, SerialPort

log = logging.getLogger(__name__)

HEARTBEAT_S = 1.0
RETRY_S = 1.0
GRACE_S = 10.0  # for a device that is late at boot, before a mute that it held is given up
STALL_S = 1.0  # a full UART buffer, 4 kB, drains in 0.36 s

_TICK_S = 0.1
_MUTE_SOURCE = "serial"


class SerialLink:
    """A sink. While the device is absent or takes no bytes its sentences are dropped, not kept for later."""

    def __init__(
        self, path: str, mute: MuteSwitch, on_heading: Callable[[float], object] | None = None
    ) -> None:
        self._path = path
        self._mute = mute
        self._on_heading = on_heading
        self._lock = threading.Lock()  # over the port's writing and closing, and the sequence
        self._closing = threading.Event()
        self._sequence = count()
        self._port: SerialPort | None = None
        self._muted = mute.muted
        self._stalled = False
        self._complaint = ""
        self._connect()
        self._thread = threading.Thread(target=self._run, name="earward-serial", daemon=True)
        self._thread.start()

    def send(self, message: Message) -> None:
        if isinstance(message, Estimate):
            self._write(
                partial(
                    sentences.direction,
                    azimuth_deg=message.azimuth_deg,
                    confidence=message.confidence,
                    elevation_deg=message.elevation_deg,
                    bearing_deg=message.bearing_deg,
                )
            )
        elif isinstance(message, Mute):
            self._muted = message.muted
            self._beat()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._disconnect()

    def _beat(self) -> None:
        self._write(lambda sequence: sentences.heartbeat(sequence, self._muted))

    def _write(self, compose: Callable[[int], bytes]) -> None:
        # A device that is gone fails the next read too, and `_run` deals with it there.
        with self._lock, suppress(OSError):
            data = compose(next(self._sequence))
            if self._port is None:
                return
            if self._stalled:
                data = b"\r\n" + data  # ends the sentence that the stall cut short
            taken = self._port.write(data, 0 if self._stalled else STALL_S)
            whole = taken == len(data)
            if not whole and not self._stalled:
                self._complain(f"{self._path} takes no more data. Check that the sketch keeps reading it.")
                self._port.discard_output()  # or the reader would wake to directions long past
            self._stalled = not whole

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            log.warning("%s Directions are published as usual, and the link is tried again.", complaint)
            self._complaint = complaint

    def _connect(self) -> None:
        try:
            port = SerialPort(self._path)
        except BridgeError as fault:
            self._complain(str(fault))
            return
        if self._complaint:
            log.info("%s is connected.", self._path)
        with self._lock:
            self._port = port
            self._complaint = ""
            self._stalled = False
        self._beat()

    def _disconnect(self) -> None:
        with self._lock:
            port = self._port
            self._port = None
        if port is not None:
            port.close()

    def _run(self) -> None:
        given_up_at = time.monotonic() + GRACE_S
        while not self._closing.is_set():
            if self._port is not None:
                self._converse(self._port)
            elif not self._closing.wait(RETRY_S):
                self._connect()
                if self._port is None and time.monotonic() > given_up_at:
                    self._mute.set(False, _MUTE_SOURCE)

    def _converse(self, port: SerialPort) -> None:
        reader = sentences.Reader()
        beat_at = time.monotonic() + HEARTBEAT_S
        try:
            while not self._closing.is_set():
                for said in reader.feed(port.read(_TICK_S)):
                    if isinstance(said, bool):
                        self._mute.set(said, _MUTE_SOURCE)
                    elif self._on_heading:
                        self._on_heading(said.degrees)
                if time.monotonic() >= beat_at:
                    beat_at = max(beat_at + HEARTBEAT_S, time.monotonic() + _TICK_S)
                    self._beat()
        except OSError:
            # At once, for while the old port is open Linux gives the device a new name on its return.
            self._disconnect()
            self._mute.set(False, _MUTE_SOURCE)  # Nobody is left to unmute.
            self._complain(f"{self._path} was disconnected. Plug it in again.")
            self._complaint = f"{self._path} {ABSENT}"  # which would only say it again
