"""The library and its sketch, built by Debian's AVR toolchain and run on a simulated Uno."""

import subprocess

import numpy as np
import pytest

from bridge.toolchain import HERE, LIBRARY, PARSER, STRICT, run
from bridge.wire import nmea
from earward import Localizer
from earward_bridge import sentences
from earward_train.homes.head import example_head
from tools import need

MUTE, UNMUTE = (nmea(f"PEWM,{flag}").decode().strip() for flag in "10")


def built(name, build):
    need("arduino-builder", "arduino-builder")
    need("/usr/share/arduino/hardware/arduino/avr", "arduino-core-avr")
    result = run(
        *(
            "arduino-builder",
            "-compile",
            "-fqbn",
            "arduino:avr:uno",
            "-warnings",
            "all",
            "-tools",
            "/usr/bin",
        ),
        *("-hardware", "/usr/share/arduino/hardware", "-hardware", "/usr/share/arduino-builder"),
        # Debian 12's core uses DECIMAL_DIG, which its avr-gcc 5.4 leaves undefined in C++.
        *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"),
        *("-libraries", LIBRARY.parent, "-build-path", build),
        LIBRARY / "examples" / name / f"{name}.ino",
    )
    return build / f"{name}.ino.elf", result.stdout + result.stderr


@pytest.fixture(scope="module")
def sketch(tmp_path_factory):
    return built("FollowTalker", tmp_path_factory.mktemp("sketch"))


@pytest.fixture(scope="module")
def simulator(tmp_path_factory):
    need("/usr/include/simavr", "libsimavr-dev")
    simulator = tmp_path_factory.mktemp("uno") / "uno"
    run("gcc", HERE / "simulated_uno.c", "-lsimavr", "-o", simulator)
    return simulator


@pytest.fixture(scope="module")
def uno(sketch, simulator):
    """Plays `{ms: sentence}` to the sketch. Returns what it did after it had centred the servo."""

    def play(script, until_ms):
        text = "".join(f"{ms} {sentence.decode().strip()}\n" for ms, sentence in script.items())
        events = {"pulse": [], "sent": [], "led": []}
        for line in run(simulator, sketch[0], str(until_ms), input=text).stdout.splitlines():
            ms, kind, value = line.split(maxsplit=2)
            if kind in events and int(ms) >= 500:
                events[kind].append((int(ms), value if kind == "sent" else int(value)))
        return events

    return play


def test_sketch_compiles_without_a_warning_of_its_own(sketch):
    elf, output = sketch
    assert elf.exists()
    assert [line for line in output.splitlines() if "warning" in line and str(LIBRARY) in line] == []


def test_parser_takes_under_2_kb_of_flash_and_100_bytes_of_ram_with_its_stack(tmp_path):
    need("avr-gcc", "gcc-avr avr-libc")
    user = tmp_path / "user.c"
    user.write_text(
        '#include "Earward.h"\nearward_parser parser;\nint main(void) { return earward_feed(&parser, 0); }\n'
    )
    compiler = ("avr-gcc", "-Os", "-mmcu=atmega328p", *STRICT, "-I", PARSER.parent)
    run(*compiler, "-fstack-usage", "-c", PARSER, cwd=tmp_path)
    run(*compiler, user, "Earward.o", "-o", "user.elf", cwd=tmp_path)
    text, data, bss = map(int, run("avr-size", tmp_path / "user.elf").stdout.splitlines()[1].split()[:3])
    stack = sum(int(line.split("\t")[1]) for line in (tmp_path / "Earward.su").read_text().splitlines())
    assert text + data < 2000
    assert data + bss + stack < 100
    # Only the compiler's own helpers: no malloc, and no other part of a C library.
    assert all(
        name.startswith("__") for name in run("avr-nm", "-u", tmp_path / "Earward.o").stdout.split()[1::2]
    )


@pytest.mark.parametrize(("azimuth_deg", "pulse_us"), [(-90, 600), (-30, 1200), (45, 1950), (170, 2400)])
def test_servo_turns_to_the_talker_and_earward_is_muted_meanwhile(uno, azimuth_deg, pulse_us):
    did = uno({500: sentences.direction(0, azimuth_deg, 0.9)}, until_ms=1700)
    assert did["pulse"][-1][1] == pytest.approx(pulse_us, abs=25)
    (muted_ms, first), (unmuted_ms, second) = did["sent"]
    assert (first, second) == (MUTE, UNMUTE)
    assert muted_ms <= did["pulse"][0][0] + 1
    assert unmuted_ms >= did["pulse"][-1][0]


def test_servo_ignores_doubtful_tiny_and_corrupt_directions(uno):
    script = {
        500: sentences.direction(0, 60, 0.3),
        600: sentences.direction(1, 4, 0.9),
        700: sentences.direction(2, 60, 0.9).replace(b"60.0", b"70.0"),
    }
    assert uno(script, until_ms=900)["pulse"] == []


def test_sketch_answers_a_heartbeat_so_that_a_lost_unmute_mends_itself(uno):
    assert [text for _, text in uno({500: sentences.heartbeat(0, True)}, until_ms=600)["sent"]] == [UNMUTE]


def test_sketch_tells_silence_from_a_dead_link(uno):
    script = {500: sentences.direction(0, 30, 0.9)}
    script |= {1000 * second: sentences.heartbeat(second, False) for second in (1, 2, 3, 4)}
    did = uno(script, until_ms=7700)
    assert [(round(ms, -2), level) for ms, level in did["led"]] == [(500, 1), (7000, 0)]
    assert [ms for ms, _ in did["pulse"] if 1500 < ms < 7000] == []
    assert did["pulse"][-1][1] == pytest.approx(1500, abs=25)


def test_the_turning_sketch_closes_the_loop_around_a_simulated_head(simulator, tmp_path):
    elf, output = built("TurnHead", tmp_path)
    assert [line for line in output.splitlines() if "warning" in line and str(LIBRARY) in line] == []
    head, array = example_head()
    localizer = Localizer(array=array)
    reader = sentences.Reader()
    with subprocess.Popen([simulator, elf, "0"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as uno:
        while head.t < 8:
            lines = [
                sentences.direction(
                    0, each.azimuth_deg, each.confidence, each.elevation_deg, each.bearing_deg
                )
                for each in localizer.process(head.listen(256))
            ]
            uno.stdin.write(b"%d %s" % (round(1000 * head.t), lines[0] if lines else b"-\n"))
            uno.stdin.flush()
            while (event := uno.stdout.readline().split())[1] != b"done":
                if event[1] == b"pulse":
                    head.turn_to((int(event[2]) - 1500) / 10)
                elif event[1] == b"sent":
                    (heading,) = reader.feed(event[2] + b"\n")
                    localizer.set_heading(heading.degrees, int(event[0]) / 1000)
    times_s, headings_deg = np.transpose(head.log)
    assert headings_deg[(times_s > 2.5) & (times_s < 5)] == pytest.approx(90, abs=10)
    assert headings_deg[times_s > 6.7] == pytest.approx(-20, abs=10)
    assert headings_deg.min() > -30
