"""The options of listen for the talker's voice."""

from pathlib import Path

import click

from earward_cli.option_types import number_range, or_place, together

voice_options = together(
    click.option(
        "--voice",
        type=click.Path(readable=False, allow_dash=True, path_type=Path),
        metavar="PATH|-",
        help="Write the talker's voice to a .wav or .flac file, or as raw PCM to a FIFO or stdout.",
    ),
    click.option(
        "--voice-source", metavar="NAME", help="Offer it as a microphone of PipeWire or PulseAudio."
    ),
    click.option(
        "--voice-toward",
        type=or_place(number_range(-360, 360)),
        metavar="DEG|PLACE",
        help="Take the voice from there.  [default: whoever talks and is not ignored]",
    ),
    click.option("--force/--no-force", help="Replace an earlier file of --voice."),
)
