"""`earward listen`"""

import signal
import socket
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from earward_cli.config_option import config_option
from earward_cli.listen_options import listen_options
from earward_cli.model_options import hardware_of, is_spacing_a_guess, model_options, open_model
from earward_cli.source_options import source_options

if TYPE_CHECKING:
    from earward.audio.sources import SourceSettings


@click.command(epilog="Example: earward listen --node kitchen --mqtt mqtt://broker.local")
@click.argument("source", nargs=-1)
@config_option()
@model_options
@source_options
@listen_options
def command(
    *,
    source: tuple[str, ...],
    source_settings: "SourceSettings",
    model: Path | None,
    spacing_mm: float | None,
    state: Path | None,
    smooth: bool,
    vad: bool,
    adapt: bool | None,
    talkers: int | None,
    offset_deg: float | None,
    ignore: tuple[tuple[float, float], ...],
    real_time: bool,
    node: str | None,
    mqtt: str | None,
    mqtt_credentials: Path | None,
    mqtt_ca: Path | None,
    discovery: bool,
    odas_tracks: str | None,
    odas_potentials: str | None,
    leds: bool,
    button: bool,
    serial: str | None,
) -> int:
    """Publish the direction of speech, one line per message.

    SOURCE is an audio file, or - for stdin: raw PCM, WAV, AU or the like. Without it, the microphone is used.
    Several files are one for each microphone, in the order of the channels.
    """
    from earward.audio.sources import open_sources
    from earward.daemon.loop import Daemon, stopping_on_signals
    from earward.daemon.mute import MuteSwitch
    from earward.daemon.mute_file import MuteFile
    from earward.hardware.device_file import DeviceFile, last_source
    from earward.localizer import Localizer, adapts
    from earward.messages import Sink, node_from, topic_prefix
    from earward.sinks.lines import LineWriter
    from earward.sinks.odas_feed import POTENTIALS_PORT, TRACKS_PORT, OdasFeed, parse_address
    from earward.sinks.odas_format import OdasFormat
    from earward.tracking.several_talkers import MAX_TALKERS

    node = node_from(socket.gethostname().partition(".")[0]) if node is None else node
    lines = LineWriter(sys.stdout.fileno() if sys.stdout else None, topic_prefix(node))
    sinks: list[Sink] = []
    ports = (odas_tracks, TRACKS_PORT), (odas_potentials, POTENTIALS_PORT)
    addresses = [None if text is None else parse_address(text, port) for text, port in ports]
    talkers = talkers or (MAX_TALKERS if odas_tracks and smooth else 1)
    if mqtt is not None:
        from earward.sinks import home_assistant
        from earward.sinks.broker import find_broker
        from earward.sinks.mqtt import MqttSink

        broker = find_broker(mqtt, mqtt_credentials, mqtt_ca)

    source_settings = replace(
        source_settings, waits=True, real_time=real_time, last_device=last_source(state) if state else None
    )
    holders = [
        name for name, is_given in (("button", button), ("mqtt", mqtt), ("serial", serial)) if is_given
    ]
    with open_sources(source, source_settings) as audio:
        classifier = open_model(model, spacing_mm, audio)
        learns = adapts(classifier, adapt, smooth)
        localizer = Localizer(
            classifier,
            adapt=adapt,
            state=DeviceFile(state, hardware_of(audio, classifier)) if state and learns else None,
            smooth=smooth,
            vad=vad,
            offset_deg=offset_deg or 0,
            ignore=ignore,
            talkers=talkers,
            is_spacing_a_guess=is_spacing_a_guess(classifier, spacing_mm, audio),
            **audio.wiring,
        )
        mute = MuteSwitch(MuteFile(state) if state else None, holders)
        if leds or button or serial:
            from earward_bridge import open_bridge

            sinks += open_bridge(
                board=audio.board,
                array=audio.array,
                offset_deg=offset_deg or 0,
                leds=leds,
                button=button,
                serial_path=serial,
                mute=mute,
            )
        if mqtt is not None:
            announcement = (
                home_assistant.discovery(node, bool(button or serial), talkers > 1) if discovery else None
            )
            sinks.append(MqttSink(broker, node, announcement, partial(mute.set, source="mqtt")))
        odas = OdasFormat(
            audio.array or localizer.array,
            offset_deg or 0,
            source_settings.is_mirrored and len(localizer.array) > 2,
        )
        feeds = [
            OdasFeed(to, slots)
            for to, slots in zip(addresses, (odas.tracks, odas.potentials), strict=True)
            if to
        ]
        explainer = None
        if source:  # A microphone never ends.
            from earward.daemon.no_angle import NoAngleExplainer

            plain = partial(Localizer, classifier, adapt=False, smooth=smooth, vad=vad, **audio.wiring)
            explainer = NoAngleExplainer(audio, plain, vad=vad, has_sectors=bool(ignore))
        has_mute = bool(holders or leds or mute.muted)
        daemon = Daemon(audio, localizer, lines, sinks, mute if has_mute else None, feeds, explainer)
        with stopping_on_signals(daemon.stop) as received:
            daemon.run()
    return 128 + signal.SIGINT if signal.SIGINT in received else 0
