"""The C parser, under AddressSanitizer and UBSan, reading the Python side's bytes through a pty."""

import os
import re
import subprocess
import threading
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.toolchain import HERE, PARSER, STRICT, run
from bridge.wire import PATIENCE_S, Cable, nmea
from earward_bridge import sentences
from earward_bridge.serial_port import BAUD, SerialPort
from tools import FORMATS, need

END = (sentences.heartbeat(54321, True), "heartbeat 54321 1")

readings = st.tuples(st.integers(0, 65535), st.integers(-1800, 1800), st.integers(0, 100))


def sentence(reading):
    sequence, decidegrees, percent = reading
    return sentences.direction(sequence, decidegrees / 10, percent / 100)


def event(reading):
    return "direction {} {} {}".format(*reading)


@pytest.fixture(scope="module")
def parse(tmp_path_factory):
    """Writes each chunk to the port, and returns the events that the parser at the far end reports."""
    need("gcc", "gcc")
    folder = tmp_path_factory.mktemp("parser")
    sanitizers = ("-g", "-O1", "-fsanitize=address,undefined,bounds-strict", "-fno-sanitize-recover=all")
    run(
        "gcc",
        *STRICT,
        *sanitizers,
        "-I",
        PARSER.parent,
        PARSER,
        HERE / "parser_host.c",
        "-o",
        folder / "host",
    )
    cable = Cable(folder / "tty")
    port = SerialPort(str(cable.path))
    # The leak check needs ptrace, which containers often forbid, and the parser allocates nothing.
    environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
    host = subprocess.Popen(
        [folder / "host"], stdin=cable.far, stdout=subprocess.PIPE, text=True, env=environment
    )

    def send(chunks):
        for chunk in chunks:
            assert port.write(chunk, PATIENCE_S) == len(chunk)

    def parse(*chunks):
        writer = threading.Thread(target=send, args=([*chunks, END[0]],), daemon=True)
        writer.start()
        events = []
        while (line := host.stdout.readline().strip()) != END[1]:
            assert line, "the parser crashed"
            events.append(line)
        writer.join()
        return events

    yield parse
    port.close()
    cable.unplug()
    host.communicate(timeout=60)
    assert host.returncode == 0


def accepted(events):
    return [each for each in events if each != "rejected"]


def test_every_angle_and_confidence_arrives_whole(parse):
    every = [(65535 - index, index - 1800, index % 101) for index in range(3601)]
    assert parse(*map(sentence, every)) == list(map(event, every))


@given(st.lists(readings, min_size=1, max_size=8), st.integers(1, 30))
def test_sentences_may_be_split_anywhere(parse, sent, size):
    stream = b"".join(map(sentence, sent))
    assert parse(*(stream[at : at + size] for at in range(0, len(stream), size))) == list(map(event, sent))


@settings(max_examples=12)
@given(readings, readings)
def test_no_single_changed_added_or_lost_byte_yields_a_wrong_angle_or_costs_the_next_sentence(
    parse, hit, after
):
    good, mark = sentence(hit), sentences.heartbeat(0, False)
    damaged = [good[:at] + good[at + 1 :] for at in range(len(good))]
    for at in range(len(good)):
        damaged += [good[:at] + bytes([byte]) + good[at + skip :] for byte in range(256) for skip in (0, 1)]
    events = accepted(parse(b"".join(each + sentence(after) + mark for each in damaged)))
    outcomes = "\n".join(events).split("heartbeat 0 0")[:-1]
    assert len(outcomes) == len(damaged)
    assert {outcome.strip() for outcome in outcomes} == {event(after), f"{event(hit)}\n{event(after)}"}


@given(st.binary(max_size=300) | st.text("$PEWDH,.-*0123456789\r\n", max_size=300).map(str.encode), readings)
def test_the_first_sentence_after_noise_is_read(parse, noise, reading):
    assert accepted(parse(noise, sentence(reading))) == [event(reading)]


@given(readings, st.integers(0, 16), st.integers(0, 2), st.text("0123456789,.-", max_size=2))
@settings(max_examples=300)
def test_a_right_checksum_does_not_excuse_malformed_fields(parse, reading, at, cut, added):
    fields = sentence(reading).decode()[len("$PEWD,") : -len("*XX\r\n")]
    fields = fields[:at] + added + fields[at + cut :]
    expected = "rejected"
    if match := re.fullmatch(r"(\d+),(-?\d+\.\d),(\d+\.\d\d)(,.*)?", fields):
        values = [int(field.replace(".", "")) for field in match.groups()[:3]]
        if values[0] <= 65535 and abs(values[1]) <= 1800 and values[2] <= 100:
            expected = event(values)
    assert parse(nmea(f"PEWD,{fields}")) == [expected]


@pytest.mark.parametrize(
    "fields",
    [
        *("D,1,180.1,0.50", "D,1,-180.1,0.50", "D,1,0.0,1.01", "D,65536,0.0,0.50", "D,4294967297,0.0,0.50"),
        *("D,1,31,0.50", "D,1,3.15,0.50", "D,1,.5,0.50", "D,1,--1.0,0.50", "D,1,1.0,-0.50", "D,1.,1.0,0.50"),
        *(
            "D,1,nan,0.50",
            "D,1,,0.50",
            "D,1,1.0",
            "D,1,1.0,",
            "D,1,-",
            "D,",
            "D,1,1.0,0.50*x",
            "H,1,2",
            "H,1",
        ),
    ],
)
def test_values_out_of_range_or_form_are_rejected(parse, fields):
    assert parse(nmea(f"PEW{fields}")) == ["rejected"]


@pytest.mark.parametrize("excess", [0, 1, 2, 208, 256, 5000])
def test_a_sentence_is_read_up_to_the_limit_and_rejected_past_it(parse, excess):
    body = "PEWD,7,12.5,0.50,".ljust(sentences.MAX_SENTENCE_BYTES - len("$*XX") + excess, "x")
    assert parse(nmea(body)) == ["rejected" if excess else "direction 7 125 50"]


def test_sentences_of_other_types_pass_in_silence(parse):
    assert parse(nmea("PEWX,1,2.0,0.50"), nmea("PEWDX,1,2.0,0.50"), nmea("GPGLL,1")) == []


def test_the_sentences_of_the_first_release_are_still_read(parse):
    assert parse((Path(__file__).parents[1] / "formats" / "serial-1.nmea").read_bytes()) == [
        *("heartbeat 40 0", "direction 41 -315 92", "heartbeat 42 1")
    ]


def test_both_ends_agree_on_the_speed_and_the_mute_sentences():
    header = PARSER.with_suffix(".h").read_text()
    assert f"#define EARWARD_BAUD {BAUD}\n" in header
    sent = "".join(re.findall(r'#define EARWARD_(?:UN)?MUTE "(.*)"', header)).replace(r"\r\n", "\r\n")
    assert sentences.Reader().feed(sent.encode()) == [True, False]


@given(readings, st.integers(-900, 900))
def test_an_arrays_elevation_arrives_and_does_not_outlast_its_sentence(parse, reading, decidegrees):
    sequence, azimuth, percent = reading
    raised = sentences.direction(sequence, azimuth / 10, percent / 100, decidegrees / 10)
    assert parse(raised, sentence(reading)) == [f"{event(reading)} {decidegrees}", event(reading)]


def test_stored_sentences_of_an_array_keep_their_meaning(parse):
    assert parse((FORMATS / "serial-2.nmea").read_bytes()) == [
        "direction 7 -1795 92 -125",
        "direction 8 1350 100 0",
    ]


def test_sentences_of_version_3_carry_a_bearing_and_a_heading(parse):
    *directions, heading = (FORMATS / "serial-3.nmea").read_bytes().splitlines(keepends=True)
    assert parse(b"".join(directions)) == [
        "direction 9 -400 92 bearing -1300",
        "direction 10 1350 100 -125 bearing 1795",
    ]
    assert directions == [
        sentences.direction(9, -40, 0.92, None, -130),
        sentences.direction(10, 135, 1, -12.5, 179.5),
    ]
    assert sentences.Reader().feed(heading) == [sentences.Heading(-12.5)]


def test_every_heading_that_the_library_writes_is_read_back(tmp_path):
    need("gcc", "gcc")
    (tmp_path / "all.c").write_text(
        '#include <stdio.h>\n#include "Earward.h"\nint main(void) { char text[EARWARD_HEADING_SIZE];'
        "for (long n = INT16_MIN; n <= INT16_MAX; n++) fputs(earward_heading(text, (int16_t)n), stdout); }\n"
    )
    run(
        "gcc",
        *STRICT,
        "-fsanitize=address",
        "-I",
        PARSER.parent,
        PARSER.with_name("EarwardHeading.c"),
        "all.c",
        "-o",
        "all",
        cwd=tmp_path,
    )
    written = run(tmp_path / "all", env={"ASAN_OPTIONS": "detect_leaks=0"}).stdout
    assert written.splitlines() == [nmea(f"PEWT,{n / 10:.1f}").decode().strip() for n in range(-32768, 32768)]
    assert sentences.Reader().feed(written.encode()) == [(n / 10,) for n in range(-32768, 32768)]
