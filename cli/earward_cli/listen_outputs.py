"""The outputs of listen beside stdout, and the mute that some of them work. Each is imported only if it is on."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from earward.audio.sources import Source
from earward.localizer import Localizer

if TYPE_CHECKING:
    from earward.daemon.mute import MuteSwitch


@dataclass(frozen=True)
class OutputSettings:
    """The options of the same names."""

    mqtt: str | None
    mqtt_credentials: Path | None
    mqtt_ca: Path | None
    discovery: bool
    odas_tracks: str | None
    odas_potentials: str | None
    leds: bool
    button: bool
    serial: str | None


class Outputs:
    """It checks the addresses at once, so that a mistake shows before any microphone is waited for."""

    def __init__(self, settings: OutputSettings, node: str) -> None:
        self._settings = settings
        self._node = node
        self._feed_addresses: dict[str, tuple[str, int]] = {}
        if settings.odas_tracks is not None or settings.odas_potentials is not None:
            from earward.sinks.odas_feed import POTENTIALS_PORT, TRACKS_PORT, parse_address

            if settings.odas_tracks is not None:
                self._feed_addresses["tracks"] = parse_address(settings.odas_tracks, TRACKS_PORT)
            if settings.odas_potentials is not None:
                self._feed_addresses["potentials"] = parse_address(settings.odas_potentials, POTENTIALS_PORT)
        self._broker = None
        if settings.mqtt is not None:
            from earward.extras import require
            from earward.sinks.broker import find_broker

            require("mqtt")
            self._broker = find_broker(settings.mqtt, settings.mqtt_credentials, settings.mqtt_ca)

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
        sinks: list[Any] = []
        if mute and (self._settings.leds or self._settings.button or self._settings.serial):
            sinks += self._bridge(source, mute, offset_deg)
        if mute and self._broker:
            sinks.append(self._mqtt(mute, localizer))
        if self._feed_addresses:
            sinks += self._odas_feeds(source, localizer, offset_deg, is_mirrored)
        return sinks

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
        return MqttSink(self._broker, self._node, announcement, on_mute, teach, announce_places)

    def _odas_feeds(
        self, source: Source, localizer: Localizer, offset_deg: float, is_mirrored: bool
    ) -> list[Any]:
        from earward.sinks.odas_feed import OdasFeed
        from earward.sinks.odas_format import OdasFormat
        from earward.tracking.snapshots import SnapshotReader

        localizer.pipeline.readers.append(SnapshotReader(localizer.grid, localizer.mounting))
        layout = OdasFormat(
            source.array or localizer.array, offset_deg, is_mirrored and len(localizer.array) > 2
        )
        slots = {"tracks": layout.tracks, "potentials": layout.potentials}
        return [OdasFeed(address, slots[name]) for name, address in self._feed_addresses.items()]
