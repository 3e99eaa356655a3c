import io
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from earward.audio.audio_file import duration_s, find_audio, read_blocks, read_mono, read_pair
from earward.audio.headers import read_wav_header
from earward.errors import AudioError

SAMPLES = np.random.default_rng(0).uniform(-0.9, 0.9, (8000, 2))


def wav(samples=SAMPLES, rate_hz=16_000, **options):
    file = io.BytesIO()
    soundfile.write(file, samples, rate_hz, **{"format": "WAV"} | options)
    return bytearray(file.getvalue())


def with_data_length(content, length):
    struct.pack_into("<I", content, content.index(b"data") + 4, length)
    return content


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="take.wav"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return saved


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW"])
def test_every_wav_reads_as_libsndfile_reads_it(saved, container, subtype):
    path = saved(wav(format=container, subtype=subtype), "Küche à 30°.WAV")
    np.testing.assert_allclose(read_pair(path), soundfile.read(path)[0], atol=1e-7)


@pytest.mark.parametrize("container", ["FLAC", "AIFF", "W64", "CAF"])
def test_other_containers_are_known_by_content_and_not_by_name(saved, container):
    np.testing.assert_allclose(read_pair(saved(wav(format=container))), SAMPLES, atol=1e-4)


@pytest.mark.parametrize("rate_hz", [8000, 11_025, 44_100, 48_000, 192_000])
def test_a_tone_keeps_its_phase_and_length_at_any_rate(saved, rate_hz):
    def tone(rate_hz):
        return 0.5 * np.sin(2 * np.pi * 440 * np.arange(rate_hz)[:, None] / rate_hz + (0, 1))

    samples = read_pair(saved(wav(tone(rate_hz), rate_hz)))
    np.testing.assert_allclose(samples[500:-500], tone(16_000)[500:-500], atol=1e-3)


@pytest.mark.parametrize("length", [0, 4096, 0x7FFFF000, 0x80000000, 0xFFFFFFFF])
def test_a_killed_recorders_header_loses_no_sample(saved, caplog, length):
    path = saved(with_data_length(wav(), length) + b"\1")
    np.testing.assert_allclose(read_pair(path), SAMPLES, atol=1e-4)
    assert duration_s(path) == 0.5
    assert not caplog.records


def test_an_unfinished_rf64_loses_no_sample(saved):
    content = wav(format="RF64")
    struct.pack_into("<QQQ", content, content.index(b"ds64") + 8, 0, 0, 0)
    np.testing.assert_allclose(read_pair(saved(content)), SAMPLES, atol=1e-4)


def test_tags_around_the_samples_are_not_audio(saved):
    content = wav()
    content[12:12] = b"junk" + struct.pack("<I", 3) + b"abc\0"
    content += b"LIST" + struct.pack("<I", 400) + b"x" * 400
    np.testing.assert_allclose(read_pair(saved(content)), SAMPLES, atol=1e-4)


@pytest.mark.parametrize("container", ["OGG", "MP3", "AIFF", "W64", "AU"])
def test_other_cut_off_files_get_a_warning_and_whole_ones_none(saved, caplog, container):
    content = wav(np.tile(SAMPLES, (8, 1)), format=container)
    assert len(read_pair(saved(content))) == 64_000
    assert not caplog.records
    assert 16_000 < len(read_pair(saved(content[: len(content) * 2 // 3]))) < 48_000
    (record,) = caplog.records
    assert "cut off" in record.getMessage()


def test_a_flac_from_a_pipe_or_a_killed_recorder_states_no_length_and_is_read(saved, caplog):
    samples = np.tile(SAMPLES, (12, 1))
    content = wav(samples, format="FLAC")
    content[22:42] = bytes(20)  # STREAMINFO's count of samples and MD5, where zero means unknown
    np.testing.assert_allclose(read_pair(saved(content)), samples, atol=1e-4)
    assert (duration_s(saved(content)), caplog.records) == (6, [])
    left = read_pair(saved(content[:-5000]))
    np.testing.assert_allclose(left, samples[: len(left)], atol=1e-4)
    assert len(left) > 64_000


def test_a_cut_off_wav_gives_what_is_left_and_one_warning(saved, caplog):
    assert len(read_pair(saved(wav()[:-6400]))) == 6400
    (record,) = caplog.records
    assert "cut off after 0.4 of 0.5 s" in record.getMessage()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (wav()[:30], "cut off or damaged"),
        (wav()[:44], "no samples"),
        (wav(format="FLAC")[:20_000], "cut off or damaged"),
        (b"file,azimuth_deg\n" * 9, "not audio"),
        (wav(SAMPLES[:, 0]), "1 channel; direction needs 2"),
        (wav(rate_hz=4000), "4000 Hz"),
        (wav(rate_hz=2_000_000), "2000000 Hz"),
        (wav(np.zeros((4, 200))), "200 channels"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files_are_named_with_the_cause(saved, content, words):
    with pytest.raises(AudioError, match=rf"take\.wav.*{words}"):
        read_pair(saved(content))


def test_a_pair_is_taken_in_the_order_given(saved):
    path = saved(wav(np.tile([0.1, 0.2, 0.3, 0.4], (10, 1))))
    np.testing.assert_allclose(read_pair(path, (3, 1))[0], (0.4, 0.2), atol=1e-4)
    np.testing.assert_allclose(read_mono(path), 0.25, atol=1e-4)
    for pair in ((0, 4), (1, 1), (-1, 0)):
        with pytest.raises(AudioError, match="channels 0 to 3"):
            read_pair(path, pair)


def test_samples_that_are_not_numbers_become_silence(saved):
    samples = read_pair(saved(wav([[np.nan, 0.5], [np.inf, 0.5]], subtype="FLOAT")))
    assert samples.tolist() == [[0, 0.5], [0, 0.5]]


def test_a_day_long_file_streams_but_is_never_loaded_whole(saved):
    path = saved(with_data_length(wav(), 0))
    with path.open("r+b") as file:
        file.truncate(44 + 86_400 * 64_000)  # sparse
    tracemalloc.start()
    next(read_blocks(path))
    with pytest.raises(AudioError, match="longer than 4 hours"):
        read_pair(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert duration_s(path) == 86_400
    assert peak < 4 << 20


@given(st.integers(12, 43), st.binary(min_size=1, max_size=4))
def test_a_damaged_header_is_refused_or_within_the_limits(position, damage):
    content = wav()
    content[position : position + len(damage)] = damage
    try:
        layout = read_wav_header("take.wav", io.BytesIO(content[12:]).read).layout
    except AudioError as error:
        assert "take.wav" in str(error)
    else:
        assert layout is None or (layout.frame_bytes > 0 and layout.rate_hz >= 8000)


def test_stray_files_and_looping_links_are_skipped(tmp_path):
    wanted = [tmp_path / "a/é 1.FLAC", tmp_path / "b.wav"]
    strays = ["._b.wav", "Thumbs.db", "notes.txt", ".Trash/c.wav", "__MACOSX/d.wav"]
    for path in [*wanted, *(tmp_path / name for name in strays)]:
        path.parent.mkdir(exist_ok=True)
        path.touch()
    (tmp_path / "a/loop").symlink_to(tmp_path)
    assert find_audio(tmp_path) == wanted
