import json
import os
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward import Localizer
from earward.errors import SettingsError
from earward.hardware.device import Device, Doubt
from earward.hardware.device_file import DeviceFile, Hardware, UnusableState, read_device
from housed import SPACING_MM, conversation
from tools import FORMATS

KEPT = (FORMATS / "state-1/device.json").read_text()
HAT = Hardware(0.052, (0, 1), json.loads(KEPT)["source"])
DEVICE = Device(0.0712, 1.05, -0.34, Doubt(0.018, 0.11, 0.04))


def changed(**fields):
    return json.dumps(json.loads(KEPT) | fields)


@pytest.mark.parametrize("name", ["state-1", "state-2"])
def test_a_stored_state_opens_whole(name):
    device = read_device(FORMATS / name, HAT)
    assert (replace(device, size_m=0.0712), device.size_m) == (DEVICE, pytest.approx(0.0712))
    assert device.describe(0.052) == "acts like 71 mm, not 52; its second channel is 0.3 samples early"


def test_what_is_written_is_the_newest_format_and_readable_by_all(tmp_path):
    before = os.umask(0o077)
    DeviceFile(tmp_path, HAT).save(DEVICE)
    os.umask(before)
    assert [(each.read_text(), each.stat().st_mode & 0o777) for each in tmp_path.iterdir()] == [
        ((FORMATS / "state-2/device.json").read_text(), 0o644)
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_state_that_went_through_an_editor_still_opens(tmp_path, encoding):
    (tmp_path / "device.json").write_text(KEPT, encoding, newline="\r\n")
    assert read_device(tmp_path, HAT._replace(name=None)).bend == 1.05


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (KEPT[:100], "is damaged"),
        ("", "is damaged"),
        ("[" * 4000, "is damaged"),
        (changed(size_mm=float("nan")), "is damaged"),
        (changed(size_mm=7120), "is damaged"),
        (changed(doubt={"size": 0, "bend": 1, "skew_samples": 1}), "is damaged"),
        (changed(format=3), "format 3, from a newer Earward"),
        (KEPT + " " * 5000, "over 4096 bytes"),
        (changed(spacing_mm=59), "at 59 mm, not channels 0,1"),
        (changed(pair=[1, 0]), "is for channels 1,0"),
        (changed(source="Webcam"), "of 'Webcam'"),
    ],
    ids=lambda value: value[:20],
)
def test_an_unusable_state_is_set_aside_with_one_warning(tmp_path, caplog, content, words):
    (tmp_path / "device.json").write_text(content)
    assert DeviceFile(tmp_path, HAT).saved is None
    assert [words in message for message in caplog.messages] == [True]
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("device.json.old", content)]


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(Doubt._fields), inner),
    max_leaves=4,
)


@given(st.sampled_from(sorted(json.loads(KEPT))), JSON | st.just(10**400))
def test_any_value_in_any_field_is_refused_or_gives_a_usable_device(tmp_path_factory, field, value):
    folder = tmp_path_factory.mktemp("state")
    (folder / "device.json").write_text(changed(**{field: value}))
    with suppress(UnusableState):
        device = read_device(folder, HAT)
        assert 0.03 < device.size_m < 0.11 and abs(device.skew_samples) <= 3 and min(device.doubt) > 0


def test_it_is_written_seldom_and_only_with_news(tmp_path):
    file, sizes_mm = DeviceFile(tmp_path, HAT), []
    for t, size_m in ((3, 0.06), (300, 0.07), (700, 0.07), (1400, 0.0701)):
        file.offer(replace(DEVICE, size_m=size_m), t)
        sizes_mm.append(json.loads((tmp_path / "device.json").read_text())["size_mm"])
    assert sizes_mm == [60, 60, 70, 70]


def test_a_failed_write_warns_once_and_listening_goes_on(tmp_path, caplog):
    localizer = Localizer(state=tmp_path / "state", spacing_mm=SPACING_MM)
    (tmp_path / "state").rmdir()
    (tmp_path / "state").touch()
    assert localizer.process(conversation())[-1].t > 29 and localizer.flush()
    assert ["device.json cannot be written" in message for message in caplog.messages].count(True) == 1
    assert all("device.json" in message or "places.sqlite" in message for message in caplog.messages)


def test_a_file_given_as_the_folder_is_refused(tmp_path):
    (tmp_path / "device.json").write_text(KEPT)
    with pytest.raises(SettingsError, match="cannot be a folder"):
        Localizer(state=tmp_path / "device.json")


def test_numpys_numbers_are_written_and_a_vague_device_is_not(tmp_path):
    file = DeviceFile(tmp_path, Hardware(np.float32(0.052), (np.int64(0), np.int64(1))))
    assert not file.save(replace(DEVICE, doubt=Doubt(0.5, 1, 1)))
    assert file.save(replace(DEVICE, size_m=np.float32(0.07)))
    assert read_device(tmp_path, HAT).size_m == pytest.approx(0.07)
