"""`earward listen`"""

import signal
import socket
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from earward_cli.localizer_options import localizer_options, open_model
from earward_cli.option_types import number
from earward_cli.source_options import source_options

if TYPE_CHECKING:
    from earward.sources import SourceSettings

# Not checked for reading here: doctor and record share the settings, and may not read the login.
_FILE: dict[str, Any] = {"type": click.Path(readable=False, path_type=Path), "metavar": "FILE"}


def _sector(text: str) -> tuple[float, float]:
    from earward.settings import parse_sector

    return parse_sector(text)


@click.command(epilog="Example: earward listen --node kitchen --mqtt mqtt://broker.local")
@click.argument("source", required=False)
@localizer_options
@source_options
@click.option("--smooth/--no-smooth", default=True, help="Track the talker, or judge each 0.32 s alone.")
@click.option("--vad/--no-vad", default=True, help="Estimate during speech only, or for any sound.")
@click.option("--offset-deg", type=number, metavar="DEG", help="Add this to every angle.")
@click.option(
    "--ignore", type=_sector, multiple=True, metavar="FROM:TO", help="A sector to ignore; repeatable."
)
@click.option("--node", metavar="NAME", help="This device's name in topics.  [default: the host name]")
@click.option("--mqtt", metavar="URL", help="Also publish to mqtt://HOST:PORT, or mqtts:// for TLS.")
@click.option(
    "--mqtt-credentials",
    **_FILE,
    help="User name and password, a line each.  [default: $EARWARD_MQTT_USERNAME, $EARWARD_MQTT_PASSWORD]",
)
@click.option("--mqtt-ca", **_FILE, help="The authority to trust for TLS.  [default: the system's]")
@click.option("--discovery/--no-discovery", default=True, help="Announce the device to Home Assistant.")
@click.option("--leds/--no-leds", help="Show the direction on the HAT's LEDs.")
@click.option("--button/--no-button", help="Mute and unmute with the HAT's button.")
@click.option("--serial", metavar="PATH", help="Send the direction to a microcontroller on this port.")
def command(
    *,
    source: str | None,
    source_settings: "SourceSettings",
    model: Path | None,
    spacing_mm: float | None,
    smooth: bool,
    vad: bool,
    offset_deg: float | None,
    ignore: tuple[tuple[float, float], ...],
    node: str | None,
    mqtt: str | None,
    mqtt_credentials: Path | None,
    mqtt_ca: Path | None,
    discovery: bool,
    leds: bool,
    button: bool,
    serial: str | None,
) -> int:
    """Publish the direction of speech, one line per message.

    SOURCE is an audio file, or - for raw PCM or WAV on stdin. Without it, the microphone is used.
    """
    from earward.daemon.loop import Daemon, stopping_on_signals
    from earward.localizer import Localizer
    from earward.messages import Sink, node_from, topic_prefix
    from earward.mute import MuteSwitch
    from earward.sinks.lines import LineWriter
    from earward.sources import open_source

    node = node_from(socket.gethostname().partition(".")[0]) if node is None else node
    lines = LineWriter(sys.stdout.fileno() if sys.stdout else None, topic_prefix(node))
    mute = MuteSwitch() if leds or button or serial else None
    sinks: list[Sink] = []
    if mqtt is not None:
        from earward.sinks import home_assistant
        from earward.sinks.broker import find_broker
        from earward.sinks.mqtt import MqttSink

        broker = find_broker(mqtt, mqtt_credentials, mqtt_ca)

    with open_source(source, source_settings) as audio:
        localizer = Localizer(
            open_model(model, spacing_mm, audio),
            smooth=smooth,
            vad=vad,
            offset_deg=offset_deg or 0,
            ignore=ignore,
        )
        if mute is not None:
            from earward_bridge import open_bridge

            sinks += open_bridge(board=audio.board, leds=leds, button=button, serial_path=serial, mute=mute)
        if mqtt is not None:
            announcement = home_assistant.discovery(node, bool(button or serial)) if discovery else None
            sinks.append(MqttSink(broker, node, announcement))
        daemon = Daemon(audio, localizer, lines, sinks, mute)
        with stopping_on_signals(daemon.stop) as received:
            daemon.run()
    return 128 + signal.SIGINT if signal.SIGINT in received else 0
