"""`earward listen`"""

import os
import signal
import threading
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from earward_cli.config_option import config_option
from earward_cli.listen_options import listen_options
from earward_cli.model_options import hardware_of, is_spacing_a_guess, model_options, open_model
from earward_cli.source_options import source_options

if TYPE_CHECKING:
    from earward.audio.sources import Source, SourceSettings
    from earward.hardware.device_file import DeviceFile
    from earward.inference.classifier import Model
    from earward.places.keeper import PlaceKeeper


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
    housing: str | None,
    state: Path | None,
    smooth: bool,
    vad: bool,
    adapt: bool | None,
    talkers: int | None,
    offset_deg: float | None,
    ignore: tuple[tuple[float, float] | str, ...],
    places: bool | None,
    heading: Path | None,
    real_time: bool,
    node: str | None,
    voice_toward: float | str | None,
    **output_options: Any,
) -> int:
    """Publish the direction of speech, one line per message.

    SOURCE is an audio file, or - for stdin: raw PCM, WAV, AU or the like. Without it, the microphone is used.
    Several files are one for each microphone, in the order of the channels.
    """
    from earward.audio.sources import open_sources
    from earward.daemon.loop import Daemon, stopping_on_signals
    from earward.localizer import Localizer, adapts
    from earward.messages import node_from
    from earward.tracking.stages import MAX_TALKERS
    from earward_cli.listen_outputs import Outputs, OutputSettings

    if node is None:
        node = node_from(os.uname().nodename.partition(".")[0])
    output_settings = OutputSettings(**output_options)
    if voice_toward is not None and not output_settings.has_voice:
        raise click.UsageError(
            "--voice-toward needs somewhere to send the voice. Add --voice or --voice-source."
        )
    outputs = Outputs(output_settings, node, source, real_time, click.get_current_context().obj)
    lines = outputs.open_lines()
    if talkers is None:
        talkers = MAX_TALKERS if output_settings.has_odas_slots and smooth else 1
    offset_deg = offset_deg or 0
    source_settings = replace(
        source_settings, waits=True, real_time=real_time, last_device=_last_device(state)
    )

    with open_sources(source, source_settings) as audio:
        classifier = open_model(model, spacing_mm, audio, housing)
        localizer = Localizer(
            classifier,
            adapt=adapt,
            state=_device_file(state, audio, classifier) if adapts(classifier, adapt, smooth) else None,
            smooth=smooth,
            vad=vad,
            offset_deg=offset_deg,
            ignore=ignore,
            talkers=talkers,
            is_spacing_a_guess=is_spacing_a_guess(classifier, spacing_mm, audio),
            places=False if places is False else _place_keeper(state, audio, classifier) or places,
            voice=output_settings.has_voice,
            voice_toward=voice_toward,
            heading=heading,
            **audio.wiring,
        )
        mute = outputs.open_mute(state)
        explainer = None
        if source:  # A microphone never ends.
            from earward.daemon.no_angle import NoAngleExplainer

            plain = partial(Localizer, classifier, adapt=False, smooth=smooth, vad=vad, **audio.wiring)
            explainer = NoAngleExplainer(audio, plain, vad=vad, has_sectors=bool(ignore))
        stop = threading.Event()
        with (
            stopping_on_signals(stop) as received,  # From here on an output may be open, and must be closed.
            outputs.open_streams(localizer, classifier, mute, stop) as streams,
        ):
            sinks = outputs.open_sinks(audio, localizer, mute, offset_deg, source_settings.is_mirrored)
            Daemon(audio, localizer, lines, sinks, mute, explainer, stop, streams, outputs.headings).run()
    return 128 + signal.SIGINT if signal.SIGINT in received else 0


def _last_device(state: Path | None) -> str | None:
    if state is None:
        return None
    from earward.hardware.device_file import last_source

    return last_source(state)


def _device_file(state: Path | None, audio: "Source", classifier: "Model") -> "DeviceFile | None":
    if state is None:
        return None
    from earward.hardware.device_file import DeviceFile

    return DeviceFile(state, hardware_of(audio, classifier))


def _place_keeper(state: Path | None, audio: "Source", classifier: "Model") -> "PlaceKeeper | None":
    if state is None:
        return None
    from earward.places.keeper import PlaceKeeper

    return PlaceKeeper(state, hardware_of(audio, classifier), classifier.array)
