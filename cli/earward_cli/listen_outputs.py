"""The outputs of listen beside stdout, and the mute that some of them work. Each is imported only if it is on."""

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from earward.audio.sources import Source
from earward.localizer import Localizer
from earward.messages import Sink, topic_prefix
from earward.sinks.lines import LineWriter

if TYPE_CHECKING:
    from earward.daemon.heading_inbox import HeadingInbox
    from earward.daemon.mute import MuteSwitch
    from earward.inference.classifier import Model
    from earward.sinks.audio_stream import AudioSink, AudioStream
    from earward.sinks.odas_slots import SlotReader
    from earward_cli.voice_outputs import VoiceOutputs


@dataclass(frozen=True)
class OutputSettings:
    """The options of the same names."""

    mqtt: str | None
    mqtt_credentials: Path | None
    mqtt_ca: Path | None
    discovery: bool
    odas_tracks: str | None
    odas_potentials: str | None
    odas_separated: str | None
    odas_postfiltered: str | None
    voice: Path | None
    voice_source: str | None
    force: bool
    leds: bool
    button: bool
    serial: str | None

    @property
    def has_voice(self) -> bool:
        return self.voice is not None or self.voice_source is not None

    @property
    def has_odas_slots(self) -> bool:
        """Whether an output has a slot for each talker."""
        return bool(self.odas_tracks or self.odas_separated or self.odas_postfiltered)


def _feed_addresses(settings: OutputSettings) -> dict[str, tuple[str, int]]:
    given = {
        "tracks": settings.odas_tracks,
        "potentials": settings.odas_potentials,
        "separated": settings.odas_separated,
        "postfiltered": settings.odas_postfiltered,
    }
    texts = {name: text for name, text in given.items() if text is not None}
    if not texts:
        return {}
    from earward.sinks.odas_feed import USUAL_PORTS, parse_address

    return {name: parse_address(text, USUAL_PORTS[name]) for name, text in texts.items()}


@dataclass(frozen=True)
class Host:
    """A program that runs `listen` within itself, as the ROS 2 node does. It gives this as click's `obj`."""

    sink: Sink  # takes the place of stdout
    headings: "HeadingInbox"


class Outputs:
    """It checks the addresses and paths at once, so that a mistake shows before any microphone is waited for."""

    def __init__(
        self,
        settings: OutputSettings,
        node: str,
        inputs: Sequence[str],
        real_time: bool,
        host: Host | None = None,
    ) -> None:
        self._settings = settings
        self._node = node
        self._host = host
        self.headings = host.headings if host else None
        if self.headings is None and (settings.mqtt or settings.serial):
            from earward.daemon import heading_inbox

            self.headings = heading_inbox.HeadingInbox()
        self._feed_addresses = _feed_addresses(settings)
        self._slots: SlotReader | None = None
        self._voice: VoiceOutputs | None = None
        if settings.has_voice:
            from earward_cli import voice_outputs

            self._voice = voice_outputs.VoiceOutputs(settings.voice, settings.voice_source)
            self._voice.check(inputs, real_time, settings.force)
        self._broker = None
        if settings.mqtt is not None:
            from earward.extras import require
            from earward.sinks.broker import find_broker

            require("mqtt")
            self._broker = find_broker(settings.mqtt, settings.mqtt_credentials, settings.mqtt_ca)

    def open_lines(self) -> LineWriter:
        """On stdout, unless the voice goes there."""
        stream = sys.stderr if self._voice and self._voice.takes_stdout else sys.stdout
        return LineWriter(stream.fileno() if stream and not self._host else None, topic_prefix(self._node))

    def open_mute(self, state: Path | None) -> "MuteSwitch | None":
        """None if nothing can mute, show the mute, or has left one behind."""
        settings = self._settings
        given = {"button": settings.button, "mqtt": settings.mqtt, "serial": settings.serial}
        holders = [name for name, value in given.items() if value]
        if not (holders or settings.leds or state):
            return None
        from earward.daemon.mute import MuteSwitch
        from earward.daemon.mute_file import MuteFile

        mute = MuteSwitch(MuteFile(state) if state else None, holders)
        return mute if holders or settings.leds or mute.muted else None

    def open_sinks(
        self,
        source: Source,
        localizer: Localizer,
        mute: "MuteSwitch | None",
        offset_deg: float,
        is_mirrored: bool,
    ) -> list[Any]:
        """It adds to the localizer any reader that a sink needs."""
        sinks: list[Any] = [self._host.sink] if self._host else []
        if mute and (self._settings.leds or self._settings.button or self._settings.serial):
            sinks += self._bridge(source, mute, offset_deg)
        if mute and self._broker:
            sinks.append(self._mqtt(mute, localizer))
        if self._feed_addresses:
            sinks += self._odas_feeds(source, localizer, offset_deg, is_mirrored)
        return sinks

    @contextmanager
    def open_streams(
        self, localizer: Localizer, model: "Model", mute: "MuteSwitch | None", stop: threading.Event
    ) -> "Iterator[list[AudioStream]]":
        """The outputs of audio. It adds to the localizer any reader that they need, but for the voice's."""
        with ExitStack() as stack:
            streams = []
            for sink in self._audio_sinks(localizer, model):
                from earward.sinks import audio_stream

                stream = audio_stream.AudioStream(sink, lambda: mute is not None and mute.muted, stop)
                streams.append(stack.enter_context(stream))
            yield streams

    def _audio_sinks(self, localizer: Localizer, model: "Model") -> "Iterator[AudioSink]":
        """One at a time, so that each is closed if the next cannot be opened."""
        if self._feed_addresses.keys() & {"separated", "postfiltered"}:
            from earward.sinks.odas_audio import PIECES, ChannelReader, OdasAudio
            from earward.voice.readers import TalkerVoicesReader

            voices = TalkerVoicesReader(model, localizer.mounting)
            localizer.pipeline.readers.append(ChannelReader(voices, self._slot_reader(localizer)))
            for name, address in self._feed_addresses.items():
                if name in PIECES:
                    yield OdasAudio(address, PIECES[name])
        if self._voice:
            yield from self._voice.open_sinks()

    def _slot_reader(self, localizer: Localizer) -> "SlotReader":
        """All of ODAS's streams share one."""
        from earward.sinks.odas_slots import SlotReader

        if self._slots is None:
            self._slots = SlotReader(localizer.grid, localizer.mounting)
            localizer.pipeline.readers.append(self._slots)
        return self._slots

    def _bridge(self, source: Source, mute: "MuteSwitch", offset_deg: float) -> list[Any]:
        from earward_bridge import open_bridge

        return open_bridge(
            board=source.board,
            array=source.array,
            offset_deg=offset_deg,
            leds=self._settings.leds,
            button=self._settings.button,
            serial_path=self._settings.serial,
            mute=mute,
            on_heading=self.headings.put if self.headings else None,
        )

    def _mqtt(self, mute: "MuteSwitch", localizer: Localizer) -> Any:
        from earward.sinks import home_assistant
        from earward.sinks.mqtt import MqttSink

        assert self._broker is not None
        teach = localizer.teach if localizer.has_places else None
        announcement = None
        announce_places = None
        if self._settings.discovery:
            has_own_mute = bool(self._settings.button or self._settings.serial)
            announce_places = partial(
                home_assistant.discovery, self._node, has_own_mute, localizer.talkers > 1, teach is not None
            )
            announcement = announce_places()
        on_mute = partial(mute.set, source="mqtt")
        on_heading = self.headings.put_payload if self.headings else None
        return MqttSink(self._broker, self._node, announcement, on_mute, teach, announce_places, on_heading)

    def _odas_feeds(
        self, source: Source, localizer: Localizer, offset_deg: float, is_mirrored: bool
    ) -> list[Any]:
        from earward.sinks.odas_feed import OdasFeed
        from earward.sinks.odas_format import OdasFormat

        self._slot_reader(localizer)
        layout = OdasFormat(
            source.array or localizer.array, offset_deg, is_mirrored and len(localizer.array) > 2
        )
        slots = {"tracks": layout.tracks, "potentials": layout.potentials}
        return [
            OdasFeed(address, slots[name]) for name, address in self._feed_addresses.items() if name in slots
        ]
