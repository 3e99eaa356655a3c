"""Geometry, the boards that are known by name, and the files that describe an array."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward.errors import SettingsError
from earward.hardware.array import Array, Shape, unit_vectors
from earward.hardware.array_boards import ARRAY_BOARDS, boards_called, find_array
from earward.hardware.array_file import MAX_BYTES, format_array, read_array
from earward.hardware.mounting import Mounting
from tools import FORMATS

CSV = "channel,x_mm,y_mm,z_mm\n1,22.5,22.5,0\n2,-22.5,22.5,0\n3,-22.5,-22.5,0\n4,22.5,-22.5,0\n"
SQUARE = Array.of([1, 2, 3, 4], [(22.5, 22.5, 0), (-22.5, 22.5, 0), (-22.5, -22.5, 0), (22.5, -22.5, 0)])
CFG = """raw: { nChannels = 6; interface: { path = "a#b//c"; }; };
mapping: { map: (5, 2, 3, 4); };  # map: (1, 2);
general: { samplerate: { mu = 16000; };
  mics = ( { mu = ( +0.0225, -0.0225, +0.000 ); direction = (0.0, 0.0, 1.0); },
    /* { mu = (1.0, 1.0, 1.0); }, */ { mu = [0.0225, 2.25e-2, 0.0]; },  // a remark
    { mu = ( -0.0225, +0.0225, +0.000 ); }, { mu = ( -0.0225, -0.0225, +0.000 ); } ); };
sst: { active = ( { mu = 0.3; } ); };
"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="mics.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_array(tmp_path / name)

    return read


def test_azimuth_runs_from_the_front_toward_x_and_elevation_upward():
    assert unit_vectors([0, 90, 0], [0, 0, 90]) == pytest.approx(np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1]]))


@pytest.mark.parametrize(
    ("places_mm", "shape", "heard_deg"),
    [
        ([(-50, 0, 0), (0, 1, 0), (50, 0, 0)], Shape.LINE, (20.7, 0)),
        ([(0, 50, 0), (0, 0, 0), (0, -50, 0)], Shape.LINE, (-37.8, 0)),
        (SQUARE.places_mm, Shape.FLAT, (150, 45)),
        ([(-30, 0, 0), (30, 0, 0), (0, 0, 50)], Shape.UPRIGHT, (30, -45)),
        ([(-30, 0, 0), (30, 0, 0), (0, 0, 50), (0, 40, 0)], Shape.SOLID, (150, -45)),
    ],
)
def test_the_shape_decides_what_is_told_of_a_talker_behind_and_below(places_mm, shape, heard_deg):
    array = Array.of(range(len(places_mm)), places_mm)
    assert array.shape is shape
    assert array.heard_angles(unit_vectors(150, -45)) == pytest.approx(heard_deg, abs=0.1)


@pytest.mark.parametrize("count", range(3, 17))
def test_every_microphone_of_a_ring_is_in_as_many_pairs(count):
    array = Array.ring(count, 0.1)
    assert len(set(np.bincount(array.pairs.ravel()))) == 1
    assert len(array.pairs) <= 32
    assert array.leads() == list(range(len(array.leads())))


def test_two_microphones_are_a_pair_with_its_second_toward_x():
    assert Array.of([0, 1], [(30, 5, 0), (-30, 5, 0)]).channels == (1, 0)


def test_the_usb_board_is_the_one_of_the_recordings(shared_data):
    assert find_array("respeaker-usb") == read_array(shared_data / "recordings/respeaker_usb/mics.csv")


@pytest.mark.parametrize("board", ARRAY_BOARDS, ids=lambda board: board.name)
def test_a_board_is_found_by_name_or_title_and_survives_a_file(board, read):
    assert find_array(board.name.upper()) is find_array(board.title) is board.array
    assert read(format_array(board.array)) == board.array


def test_devices_are_known_by_their_names():
    names = (
        "ReSpeaker 4 Mic Array (UAC1.0): USB Audio (hw:1,0)",
        "seeed8micvoicec",
        "seeed-2mic-voicecard",
        "reSpeaker XVF3800 4-Mic Array",
    )
    assert [[board.name for board in boards_called(name)] for name in names] == [
        ["respeaker-usb"],
        ["respeaker-4mic-linear", "respeaker-6mic"],
        [],
        ["xvf3800"],
    ]
    with pytest.raises(SettingsError, match="Did you mean matrix-voice"):
        find_array("matrix-vioce")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CSV, "utf-16"),
        (CSV.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
        ("My board\n\n" + CSV.replace("x_mm", "X (mm)").replace("-", "\u2212") + ",,,\n", "utf-8"),
        (CSV.replace(",z_mm", "").replace(",0\n", " mm\n").replace(",", "\t"), "utf-8"),
        ("y,note,x,channel\n-22.5,,22.5,4\n22.5,front,22.5,1.0\n22.5,,-22.5,2\n-22.5,,-22.5,3", "utf-8"),
    ],
)
def test_a_table_as_people_save_it_is_the_same_array(read, text, encoding):
    assert read(text, encoding=encoding) == SQUARE


@pytest.mark.parametrize(
    "text",
    [
        "mic,x,y,z\n0,-30,0,0\n1,30,0,0\n2,0,0,40\n",
        "channel,x_mm,y_mm,h_mm\n0,-30,0,0\n1,30,0,0\n2,0,0,40\n",
        "channel,x_mm,y_mm,up_mm\n0,-30,0,0\n1,30,0,0\n2,0,0,40\n",
        "channel,x_mm,y_mm,z_mm,zone\n0,-30,0,0,1\n1,30,0,0,1\n2,0,0,40,2\n",
        "channel,x_mm,y_mm,z_mm\n#0,-30,0,0\n#1,30,0,0\n#2,0,0,40\n",
        '<MicArray><pos x="-0.03" y="0" z="0"/><pos x="0.03" y="0" z="0"/><pos x="0" y="0" z="0.04"/></MicArray>',
    ],
    ids=["mic", "h_mm", "up_mm", "zone", "number signs", "Acoular"],
)
def test_other_ways_to_write_an_upright_triangle_keep_its_height(read, text, caplog):
    assert read(text) == Array.of([0, 1, 2], [(-30, 0, 0), (30, 0, 0), (0, 0, 40)])
    assert not caplog.text


def test_a_line_needs_only_x(read):
    assert read("x\n-40\n0\n40\n") == Array.of([0, 1, 2], [(-40, 0, 0), (0, 0, 0), (40, 0, 0)])


def test_one_row_that_starts_with_a_number_sign_is_left_out_and_that_is_said(read, caplog):
    assert read(CSV.replace("\n2,", "\n#2,")).channels == (1, 3, 4)
    assert "row 3 starts with #" in caplog.text


def test_odas_settings_say_how_raw_audio_is_laid_out_and_may_include_a_file(read, tmp_path):
    (tmp_path / "rest.cfg").write_text(CFG.partition("\n")[2])
    array = read('raw: { fS = 44100; nBits = 32; nChannels = 0x6; };\n@include "rest.cfg"\n', "mine.cfg")
    assert (array, array.raw_rate_hz, array.raw_format, array.width) == (SQUARE, 44_100, "s32le", 6)


def test_a_stored_table_keeps_its_meaning():
    assert read_array(FORMATS / "array-1/mics.csv").places_mm[0] == (22.85, 22.85, 0)


def test_odas_counts_from_1_in_metres_and_in_the_order_of_its_map(read):
    assert (read(CFG, "mine.cfg"), read(CFG, "no-suffix").width) == (SQUARE, 6)
    assert (read(CFG.upper(), "mine.cfg"), read(CFG.lower(), "mine.cfg").width) == (SQUARE, 6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CSV.replace("22.5", "0.0225"), "Are they in metres"),
        (CSV.replace("22.5", "2.25"), "Are they in centimetres"),
        (CSV.replace("22.5", "225"), "20 to 600 mm"),
        (CSV.replace("_mm", "_m"), "has places in m"),
        (CSV.replace("z_mm", "z_cm"), "the height"),
        (CSV.replace("\n2,", "\n1,"), "channel 1 twice"),
        (CSV.replace("\n2,", "\n,"), "row 3: channel is empty"),
        (CSV.replace("\n2,", "\n-2,"), "no channel -2"),
        (CSV.replace("2,-22.5,22.5", "2,22.5,22.5"), "channels 1 and 2 in one place"),
        (CSV[:-3], "row 5: z_mm is empty"),
        (CSV.replace("channel", "mic"), "counted from 0 or from 1"),
        ("<MicArray><pos x=", "XML that is cut off"),
        ("<MicArray/>", "without any pos"),
        ('{"mics": []}', "Write a mics.csv"),
        (CSV[:37], "lists 1 microphone"),
        (format_array(Array.ring(17, 0.2)), "more than 16"),
        (CSV + "\n" * MAX_BYTES, "limit of 4 MiB"),
        (CFG.replace("(5, 2, 3, 4)", "(5, 2, 3)"), "maps 3 channels to 4"),
        (CFG.replace("(5, 2", "(0, 2"), "Count them from 1"),
        (CFG.replace("(5, 2", "(7, 2"), "channel 7 of only 6"),
        (CFG.replace("0.0225", "22.5").replace("2.25e-2", "22.5"), "Are they in millimetres"),
        (CFG.replace("+0.0225, -0.0225", "0,0225, -0,0225"), "not three numbers"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_wrong_file_gets_its_cause(read, text, cause):
    with pytest.raises(SettingsError, match=cause):
        read(text)


@pytest.mark.parametrize("whole", [CSV, CFG])
@given(
    start=st.integers(0, 400),
    length=st.integers(0, 30),
    new=st.text('0123456789.,;-()[]{}"/*#=e\n xnaif', max_size=8),
)
def test_any_damage_gives_an_array_or_one_line(tmp_path_factory, whole, start, length, new):
    path, start = tmp_path_factory.getbasetemp() / "damaged", start % len(whole)
    path.write_text(whole[:start] + new + whole[start + length :])
    try:
        array = read_array(path)
    except SettingsError as error:
        assert str(path) in str(error) and "\n" not in str(error)
    else:
        assert 0.02 <= array.span_m <= 0.6 and len(set(array.channels)) == len(array)


@pytest.mark.parametrize(
    ("sector", "inside", "outside"),
    [
        ((150, -150), 180, 0),
        ((150, 210), -170, 140),
        ((-150, 150), 0, 180),
        ((-30, -60), -45, 100),
        ((330, 30), 5, 180),
    ],
)
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_sector_may_cross_180_degrees_and_is_in_published_angles(sector, inside, outside, mirrored):
    mounting = Mounting(70, [sector], whole_circle=True, mirrored=mirrored)
    inside, outside = ((angle - 70) * (-1 if mirrored else 1) for angle in (inside, outside))
    assert (mounting.ignores(inside), mounting.ignores(outside)) == (True, False)


def test_odas_settings_of_a_known_board_bring_its_other_channels_and_a_table_does_not(tmp_path):
    places = ("(-0.032, 0, 0)", "(0, -0.032, 0)", "(0.032, 0, 0)", "(0, 0.032, 0)")
    mics = ", ".join(f"{{ mu = {each}; }}" for each in places)
    for width, reference in ((6, 5), (8, None)):
        (path := tmp_path / "usb.cfg").write_text(f"nChannels = {width}; map: (2, 3, 4, 5); mics = ({mics});")
        assert find_array(path).reference == reference
    (path := tmp_path / "mics.csv").write_text(format_array(find_array("respeaker-usb")))
    assert find_array(path).reference is None


def test_a_column_of_heights_may_be_left_empty(tmp_path):
    (path := tmp_path / "mics.csv").write_text("channel,x_mm,y_mm,z_mm\n0,-30,0,\n1,30,0,\n2,0,40,")
    assert find_array(path).places_mm == ((-30, 0, 0), (30, 0, 0), (0, 40, 0))
