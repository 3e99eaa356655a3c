"""Every command, flag, topic and field of each release is still there. Add to these lists; never take away."""

import time

import numpy as np
import pytest

from earward.messages import Mute
from earward_cli.main import cli
from listening import EARWARD, Running, payloads, wait_until
from talker import hush, talk

SOURCE = "--config --device --board --pair --swap --no-swap --format --rate --channels --spacing-mm"
RUN = "-o --output --seed --device --force"
# Each command's arguments in their order, and its flags.
COMMANDS = {
    "demo": ("", "-o --output"),
    "doctor": ("source", f"{SOURCE} --model --seconds --sides --no-sides"),
    "evaluate": (
        "dataset_path",
        "--model --baselines --train --spacing-mm --delay-law --pair --per-angle --json",
    ),
    "experiment": (
        "name",
        "-o --output --methods --labels --speech --test-speech --responses --test-responses --dataset "
        "--minutes --seed --device",
    ),
    "export": ("run_path", "-o --output --float --force"),
    "generate": ("model", "-o --output --angle --count --reconstruct --compare --pair --seed --force"),
    "listen": (
        "source",
        f"{SOURCE} --model --smooth --no-smooth --vad --no-vad --offset-deg --ignore --node --mqtt "
        "--mqtt-credentials --mqtt-ca --discovery --no-discovery --leds --no-leds --button --no-button --serial",
    ),
    "record": ("dataset source", f"{SOURCE} --angles --seconds --delay --button --unlabelled --max-mb"),
    "simulate": (
        "",
        "-o --output --speech --test-speech --preset --case --responses --test-responses --pair --mirror "
        "--spacing-mm --angles --labels --clips --calibration --take-seconds --unlabelled-minutes --noise "
        "--snr-db --seed --force",
    ),
    "train": ("dataset_path", f"{RUN} --spacing-mm --arch --recipe --minutes --pair"),
    "train-stock": ("", f"{RUN} --speech --noise --clips --steps"),
    "watch": ("", ""),
}
ADDED_IN_0_2 = {
    "calibrate": (
        "folder source",
        "--talk-seconds --seconds --delay --button --spacing-mm --config --device --board --pair "
        "--array --swap --no-swap --reference --format --rate --channels ",
    ),
    "doctor": ("source", "--state --array --reference --adapt --no-adapt "),
    "evaluate": ("dataset_path", "--array --adapt --talkers "),
    "experiment": ("name", "--pair --where --test-where "),
    "generate": ("model", "--array "),
    "listen": (
        "source",
        "--state --array --reference --adapt --no-adapt --talkers --odas-tracks --odas-potentials ",
    ),
    "record": ("dataset source", "--array --reference "),
    "sample": ("path", "--force "),
    "simulate": ("", "--sphere --array --talkers --in-turn "),
    "train": ("dataset_path", "--array "),
}
FIELDS = {
    "doa": "t azimuth_deg confidence time",
    "speech": "t active time",
    "utterance": "start end azimuth_deg confidence time",
    "mute": "muted sources",
    "health": "t problems overruns restarts bad_samples dropped_messages cpu_percent room_fit time "
    "device size_mm skew_samples",
}


@pytest.mark.parametrize(
    ("name", "released"), [*COMMANDS.items(), *ADDED_IN_0_2.items()], ids=lambda each: str(each)[:12]
)
def test_the_command_keeps_its_arguments_and_flags(name, released):
    arguments, flags = (each.split() for each in released)
    parameters = cli.get_command(None, name).params
    assert [each.name for each in parameters if each.param_type_name == "argument"] == arguments
    assert set(flags) <= {flag for each in parameters for flag in (*each.opts, *each.secondary_opts)}


def test_a_live_source_publishes_every_topic_and_field(tmp_path):
    # A serial port that is not there is waited for, and brings the mute topic with it.
    with Running([*EARWARD, "listen", "-", "--node", "kitchen", "--serial", tmp_path / "absent"]) as run:
        wait_until(lambda: run.feed(hush(0.01)) or payloads(run.lines, "health"))
        for block in np.split(np.vstack((talk(30, 1.5), hush(1.5))), 30):
            run.feed(block)
            time.sleep(0.1)  # Any faster, and the pipe would not count as live.
        run.wait_for("utterance")
        assert run.stop() == 0
    assert payloads(run.lines, "status") == ["online", "offline"]
    assert all(line.startswith("earward/kitchen/") for line in run.lines)
    for topic, fields in FIELDS.items():
        assert set(fields.split()) <= payloads(run.lines, topic)[-1].keys(), topic


def test_a_held_mute_names_its_sources():
    assert Mute(True, ("button",)).payload() == '{"muted":true,"sources":["button"]}'
