"""Containers on a pipe, as libsndfile writes them."""

import io
import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from earward.audio.headers import MAX_CHUNKS, MAX_HEADER_BYTES
from earward.audio.pcm import format_named, to_float
from earward.audio.stream_header import read_stream_header
from earward.errors import AudioError
from talker import talk

WIDE = ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")
PLAIN = [
    *(
        (kind, coding, order)
        for kind in ("WAV", "AU", "CAF")
        for coding in WIDE
        for order in ("LITTLE", "BIG")
    ),
    *((kind, coding, "FILE") for kind in ("WAVEX", "RF64", "W64", "AIFF") for coding in WIDE),
    *(
        (kind, law, "FILE")
        for kind in ("WAV", "AU", "CAF", "AIFF", "W64", "NIST")
        for law in ("ULAW", "ALAW")
    ),
    *((kind, "PCM_16", order) for kind in ("AIFF", "NIST") for order in ("LITTLE", "BIG")),
    *((kind, "PCM_S8", "FILE") for kind in ("AU", "AIFF", "CAF")),
    *(
        ("IRCAM", coding, order)
        for coding in ("PCM_16", "PCM_32", "FLOAT", "ULAW")
        for order in ("LITTLE", "BIG")
    ),
    ("WAV", "PCM_U8", "FILE"),
]


def written(samples, rate_hz, kind, coding, order="FILE"):
    soundfile.write(file := io.BytesIO(), samples, rate_hz, coding, order, kind)
    return file.getvalue()


def test_every_plain_container_gives_the_samples_that_libsndfile_reads():
    for case in PLAIN:
        data = written(talk(20, 0.2), 44_100, *case)
        stream, expected = io.BytesIO(data), soundfile.read(io.BytesIO(data))[0]
        layout, pending = read_stream_header("stdin", stream.read)
        assert (layout.rate_hz, layout.channels, pending) == (44_100, 2, b""), case
        found = to_float(layout.decode(stream.read(len(expected) * layout.frame_bytes)))
        assert np.abs(found - expected).max() < 1e-6, case


@pytest.mark.parametrize(
    ("kind", "coding", "words"),
    [
        ("FLAC", "PCM_16", "FLAC"),
        ("OGG", "VORBIS", "Ogg"),
        ("OGG", "OPUS", "Ogg"),
        ("MP3", "MPEG_LAYER_III", "MP3"),
        ("WAV", "IMA_ADPCM", "compressed"),
        ("CAF", "ALAC_16", "compressed"),
    ],
)
def test_what_is_compressed_is_named_with_the_cure(kind, coding, words):
    with pytest.raises(AudioError, match=f"{words}.*ffmpeg -i"):
        read_stream_header("stdin", io.BytesIO(written(talk(20, 1), 16_000, kind, coding)).read)


@given(st.integers(0, 30_000), st.sampled_from(["<i2", ">i2", "<i4"]), st.sampled_from([1e-4, 0.01, 1]))
def test_raw_samples_are_handed_back_whole_wherever_they_start(start, dtype, gain):
    data = (talk(20, 2)[start:] * gain * np.iinfo(dtype).max).astype(dtype).tobytes()
    stream = io.BytesIO(data)
    layout, pending = read_stream_header("stdin", stream.read)
    assert (layout, pending + stream.read()) == (None, data)


@settings(max_examples=400)
@given(
    st.sampled_from(PLAIN),
    st.integers(4, 100),
    st.integers(0, 8),
    st.binary(max_size=8),
    st.integers(12, 9000),
)
def test_any_damage_gives_a_usable_layout_or_one_line(case, start, length, new, end):
    data = written(np.zeros((100, 2)), 16_000, *case)
    try:
        layout, _ = read_stream_header(
            "stdin", io.BytesIO((data[:start] + new + data[start + length :])[:end]).read
        )
    except AudioError as error:
        assert str(error).startswith("stdin") and "\n" not in str(error)
    else:
        assert layout is None or layout.decode(bytes(3 * layout.frame_bytes)).shape == (3, layout.channels)


@pytest.mark.parametrize(
    "header",
    [
        b"RIFF\0\0\0\0WAVEJUNK" + struct.pack("<I", MAX_HEADER_BYTES + 1),
        b"RIFF\0\0\0\0WAVE" + b"JUNK\0\0\0\0" * (MAX_CHUNKS + 1),
        b".snd" + struct.pack(">5I", 2**32 - 1, 0, 3, 16_000, 2),
        b"FORM\0\0\0\0AIFFAPPL" + struct.pack(">I", 2**31),
        b"caff\0\1\0\0desc" + struct.pack(">q", 2**62),
    ],
    ids=["wav", "chunks", "au", "aiff", "caf"],
)
def test_a_header_past_the_limit_is_refused_without_being_read(header):
    stream = io.BytesIO(header + bytes(1000))
    with pytest.raises(AudioError, match="past the limit"):
        read_stream_header("stdin", stream.read)
    assert stream.tell() <= len(header)


def test_alsas_names_of_formats_mean_what_they_mean_to_alsa():
    names = "S16_LE S16_BE S24_3LE S24_LE S32_LE FLOAT_LE FLOAT64_LE U8 MU_LAW s24le"
    meant = "s16le s16be s24le s24_32le s32le f32le f64le u8 mulaw s24le"
    assert list(map(format_named, names.split())) == meant.split()
