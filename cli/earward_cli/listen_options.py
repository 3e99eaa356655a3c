"""The options of listen beyond its source and model: what to publish, and where."""

from pathlib import Path
from typing import Any

import click

from earward_cli.option_types import number, or_place, together
from earward_cli.voice_options import voice_options

# Not checked for reading here: doctor and record share the settings, and may not read the login.
_FILE: dict[str, Any] = {"type": click.Path(readable=False, path_type=Path), "metavar": "FILE"}


def _sector(text: str) -> tuple[float, float]:
    from earward.daemon.settings import parse_sector

    return parse_sector(text)


offset_option = click.option("--offset-deg", type=number, metavar="DEG", help="Add this to every angle.")
ignore_option = click.option(
    "--ignore",
    type=or_place(_sector),
    multiple=True,
    metavar="FROM:TO|PLACE",
    help="A sector or a place whose sound is learned and cancelled; repeatable.",
)

listen_options = together(
    click.option("--smooth/--no-smooth", default=True, help="Track the talker, or judge each 0.32 s alone."),
    click.option("--vad/--no-vad", default=True, help="Estimate during speech only, or for any sound."),
    click.option(
        "--adapt/--no-adapt",
        default=None,
        help="Learn the device while listening.  [default: for the stock model, unless --no-smooth]",
    ),
    click.option(
        "--talkers",
        type=click.IntRange(1, 4),
        metavar="N",
        help="Follow up to N at once, and list them.  [default: 1; with ODAS's tracks or audio, 4]",
    ),
    offset_option,
    ignore_option,
    click.option(
        "--places/--no-places",
        default=None,
        help="Name places, and keep fingerprints of talk to learn them from.  [default: with --state]",
    ),
    click.option(
        "--heading", **_FILE, help="For a device that turns: a CSV file with the columns t and heading_deg."
    ),
    click.option(
        "--real-time/--no-real-time",
        help="Play a file or a pipe at its own speed, as if it were a microphone.",
    ),
    click.option("--node", metavar="NAME", help="This device's name in topics.  [default: the host name]"),
    click.option("--mqtt", metavar="URL", help="Also publish to mqtt://HOST:PORT, or mqtts:// for TLS."),
    click.option(
        "--mqtt-credentials",
        **_FILE,
        help="User name and password, a line each.  [default: $EARWARD_MQTT_USERNAME, $EARWARD_MQTT_PASSWORD]",
    ),
    click.option("--mqtt-ca", **_FILE, help="The authority to trust for TLS.  [default: the system's]"),
    click.option("--discovery/--no-discovery", default=True, help="Announce the device to Home Assistant."),
    click.option(
        "--odas-tracks", metavar="HOST:PORT", help="Also send the talkers there, as ODAS sends its tracks."
    ),
    click.option("--odas-potentials", metavar="HOST:PORT", help="Likewise, ODAS's potential sources."),
    click.option(
        "--odas-separated", metavar="HOST:PORT", help="Likewise, its audio: a channel for each track."
    ),
    click.option(
        "--odas-postfiltered", metavar="HOST:PORT", help="Likewise, that audio after the post-filter."
    ),
    voice_options,
    click.option("--leds/--no-leds", help="Show the direction on the HAT's LEDs."),
    click.option("--button/--no-button", help="Mute and unmute with the HAT's button."),
    click.option("--serial", metavar="PATH", help="Send the direction to a microcontroller on this port."),
)
