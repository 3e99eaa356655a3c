"""An input gets the right angle, or a warning with its cure and no confident wrong angle."""

import io
import subprocess

import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal

from earward import Localizer
from earward.hardware.array import Array
from earward.model import Model
from listening import EARWARD, Running, earward, median_deg, payloads, pcm
from rooms import PAIR, RATE_HZ, SQUARE, dry, scene
from talker import hush, talk
from tools import need

ANGLE_DEG, ON_THE_SQUARE = 35, ("--array", "respeaker-4mic")


def heard(array=PAIR, azimuth_deg=ANGLE_DEG):
    return 4 * scene(array, 5, (0, azimuth_deg, 0.5, 5))


def at_48_khz(dtype, scale):
    return (soxr.resample(heard(), RATE_HZ, 48_000).astype(float) * scale).astype(dtype).tobytes()


def replacing(samples, channel, new):
    samples[:, channel] = new
    return pcm(samples + np.random.default_rng(1).normal(0, 1e-3, samples.shape))


def static(*shape):
    return np.random.default_rng(2).normal(0, 0.15, (5 * RATE_HZ, *shape))


def drifting(samples):
    """6 samples late, by a clock that is 50 ppm slow."""
    times = np.arange(len(samples))
    return np.interp(times * (1 - 50e-6) - 6, times, samples)


def crossed():
    """Two cardioids in one place, 45 degrees to either side: each reflection reaches both at once, at two levels."""
    rng = np.random.default_rng(5)
    taps = round(0.3 * RATE_HZ)
    strengths = 0.035 * rng.standard_normal(taps) * 10 ** (-3 * np.arange(taps) / taps)
    from_rad = rng.uniform(-np.pi, np.pi, taps)
    strengths[0] = 1
    from_rad[0] = np.radians(ANGLE_DEG)
    responses = strengths[:, None] * (1 + np.cos(from_rad[:, None] - np.radians([-45, 45])))
    samples = signal.fftconvolve(dry(0, 0.5, 5, 5)[:, None], responses, axes=0)[: 5 * RATE_HZ]
    return pcm(0.08 * samples / samples.std() + rng.normal(0, 1e-3, samples.shape))


def through_vorbis(quality):
    need("ffmpeg", "ffmpeg")
    encode = f"ffmpeg -v error -f s16le -ar 16000 -ac 2 -i - -ar 44100 -c:a libvorbis -q:a {quality} -f ogg -"
    coded = subprocess.run(encode.split(), input=pcm(heard()), capture_output=True, check=True).stdout
    samples, rate_hz = soundfile.read(io.BytesIO(coded))
    return pcm(soxr.resample(samples, rate_hz, RATE_HZ))


MISTAKES = {
    "crossed capsules": (crossed, (), "show no delay"),
    "a low bit rate": (lambda: through_vorbis(0), (), "a codec has lost"),
    "two channels exchanged": (lambda: pcm(heard(SQUARE, 100)[:, [0, 1, 3, 2]]), ON_THE_SQUARE, "0,1,3,2"),
    "a microphone as the reference": (
        lambda: pcm(heard(SQUARE)[:, :3]),
        ("--channels", 3, "--reference", 2),
        "reference seems to be a microphone",
    ),
    "48 kHz as 16": (lambda: at_48_khz("<i2", 2**15), (), "--rate"),
    "16 kHz as 48": (lambda: pcm(4 * scene(PAIR, 15, (0, ANGLE_DEG, 0.5, 15))), ("--rate", 48_000), "--rate"),
    "32 bits as 16": (lambda: at_48_khz("<i4", 2**31), ("--rate", 48_000), "--format s32le"),
    "24 in 32 as packed": (
        lambda: at_48_khz("<i4", 2**23),
        ("--rate", 48_000, "--format", "s24le"),
        "--format s24_32le",
    ),
    "the other byte order": (lambda: at_48_khz(">i2", 2**15), ("--rate", 48_000), "--format s16be"),
    "one channel as two": (lambda: pcm(heard()[:, 0]), (), "one channel"),
    "four channels as two": (lambda: pcm(heard(SQUARE)), (), "--channels 4"),
    "150 mm as 59": (lambda: pcm(heard(Array.pair(0.15), 60)), (), "--spacing-mm"),
    "two clocks": (lambda: replacing(heard(), 1, drifting(heard()[:, 1])), (), "clock"),
    "two clocks in an array": (
        lambda: replacing(heard(SQUARE), 1, np.roll(heard(SQUARE)[:, 1], 12)),
        ON_THE_SQUARE,
        "clock",
    ),
    "a processed channel": (lambda: 2 * replacing(heard(), 0, np.roll(heard()[:, 0], 992)), (), "--pair"),
    "one microphone twice": (lambda: replacing(heard(), 1, 0.8 * heard()[:, 0]), (), "One microphone feeds"),
    "static on one": (lambda: replacing(heard(), 0, static()), (), "unrelated"),
    "static on both": (lambda: pcm(static(2)), (), "static"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_named_and_fails_the_doctor(name):
    make, options, words = MISTAKES[name]
    data = make()
    done = earward("listen", "-", *options, stdin=data)
    assert words in done.stderr
    for topic, most in (("utterance", 0), ("doa", 2)):
        sure = [each["azimuth_deg"] for each in payloads(done.stdout, topic) if each["confidence"] >= 0.7]
        assert sum(abs(each - ANGLE_DEG) > 15 for each in sure) <= most
    done = earward("doctor", "-", *options, stdin=data)
    assert (done.returncode, words in done.stdout) == (1, True)


def test_a_mistake_reaches_health():
    with Running([*EARWARD, "listen", "-"]) as run:
        run.go_live()
        run.feed(heard()[:, :1])
        assert "one channel" in run.wait_for("health", lambda health: health["problems"])["problems"][0]


def test_the_format_that_the_warning_names_is_the_cure():
    done = earward("listen", "-", "--rate", 48_000, "--format", "S24_LE", stdin=at_48_khz("<i4", 2**23))
    assert (done.stderr, median_deg(payloads(done.stdout, "doa"))) == ("", pytest.approx(ANGLE_DEG, abs=6))


@pytest.mark.parametrize(("azimuth_deg", "within_deg"), [(0, 3), (11, 4), (88, 20), (-88, 20)])
def test_a_real_talker_at_0_half_a_sample_aside_or_at_either_end_is_no_mistake(azimuth_deg, within_deg):
    done = earward("listen", "-", stdin=pcm(heard(PAIR, azimuth_deg)))
    estimates = payloads(done.stdout, "doa")
    assert (done.stderr, len(estimates) > 35) == ("", True)
    assert median_deg(estimates) == pytest.approx(azimuth_deg, abs=within_deg)


def test_a_delay_that_a_housing_could_make_lowers_the_confidence_and_is_no_fault():
    data = pcm(heard(Array.pair(0.088), 70))
    done = earward("listen", "-", "--no-adapt", stdin=data)
    assert "A housing can do that" in done.stderr and "--spacing-mm" in done.stderr
    assert np.median([each["confidence"] for each in payloads(done.stdout, "doa")]) < 0.5
    assert earward("doctor", "-", stdin=data).returncode == 0


def test_with_over_two_channels_it_says_what_it_assumed(tmp_path):
    soundfile.write(path := tmp_path / "four.wav", heard(SQUARE), RATE_HZ)
    done = earward("listen", path)
    assert "Channels 0 and 1 are assumed to be microphones 59 mm apart" in done.stderr
    assert max(each["confidence"] for each in payloads(done.stdout, "doa")) < 0.5
    done = earward("listen", path, "--pair", "0,1", "--spacing-mm", 57.5)
    assert (done.stderr, payloads(done.stdout, "utterance")[0]["confidence"] > 0.6) == ("", True)


def test_a_fair_bit_rate_does_no_harm():
    done = earward("listen", "-", stdin=through_vorbis(4))
    assert (done.stderr, median_deg(payloads(done.stdout, "doa"))) == ("", pytest.approx(ANGLE_DEG, abs=6))


@pytest.mark.parametrize("rate_hz", [8000, 48_000])
def test_audio_that_was_sampled_at_8_khz_is_no_mistake(rate_hz, tmp_path):
    earward("sample", path := tmp_path / "talk.wav")
    narrow = soxr.resample(*soundfile.read(path), 8000)
    soundfile.write(path, soxr.resample(narrow, 8000, rate_hz), rate_hz)
    done = earward("listen", path)
    assert done.stderr == ""
    angles_deg = [each["azimuth_deg"] for each in payloads(done.stdout, "utterance")]
    assert angles_deg == pytest.approx([-30, 45], abs=8)


def test_a_talker_at_0_with_unequal_gains_is_no_mistake():
    localizer = Localizer()
    estimates = localizer.process(heard(PAIR, 0) * [1, 0.5])
    assert localizer.faults == ()
    assert sum(each.confidence > 0.8 and abs(each.azimuth_deg) < 4 for each in estimates) > 30


def test_speech_from_800_to_3400_hz_is_a_talker():
    narrow = signal.sosfilt(signal.butter(6, (800, 3400), "band", fs=RATE_HZ, output="sos"), heard(), axis=0)
    localizer = Localizer()
    estimates = localizer.process(narrow)
    assert (localizer.faults, len(estimates) > 25) == ((), True)
    assert median_deg(estimates) == pytest.approx(ANGLE_DEG, abs=7)


def test_lopsided_sides_are_pointed_out(tmp_path):
    samples = np.concatenate((talk(-40), talk(40)))
    samples[:, 1] = np.roll(samples[:, 1], 1)
    assert "lopsided" in earward("doctor", "-", "--sides", stdin=pcm(samples)).stdout


def test_a_phones_loudspeaker_is_a_talker():
    thin = signal.sosfilt(signal.butter(4, 600, "high", fs=RATE_HZ, output="sos"), heard(), axis=0)
    done = earward(
        "listen", "-", stdin=pcm(thin + np.random.default_rng(0).normal(0, thin.std() / 10, thin.shape))
    )
    assert (done.stderr, median_deg(payloads(done.stdout, "doa"))) == ("", pytest.approx(ANGLE_DEG, abs=7))


def test_a_quick_reply_is_an_utterance_of_its_own():
    done = earward("listen", "-", stdin=pcm(4 * scene(PAIR, 5, (0, -35, 0.5, 3), (1, 40, 3.3, 3.7))))
    assert [each["azimuth_deg"] for each in payloads(done.stdout, "utterance")] == pytest.approx(
        [-35, 40], abs=8
    )


def test_claps_are_found_without_the_voice_detector():
    samples, rng = hush(4), np.random.default_rng(3)
    for start_s in (1, 2, 3):
        clap = rng.normal(0, 0.2, 400) * np.exp(-np.arange(400) / 80)
        samples[start_s * RATE_HZ :][:400] += np.stack((np.roll(clap, 2), clap), axis=1)
    sure = [each.azimuth_deg for each in Localizer(vad=False).process(samples) if each.confidence > 0.5]
    assert len(sure) >= 6 and sure == pytest.approx([45] * len(sure), abs=8)


def test_a_spacing_is_honoured_beside_an_opened_model():
    samples = heard(Array.pair(0.12))
    assert median_deg(Localizer(Model(), spacing_mm=120).process(samples)) == pytest.approx(ANGLE_DEG, abs=6)


@pytest.mark.parametrize("hz", [2000, 3000, 4300])
def test_a_ringing_noise_is_no_sign_of_a_wrong_rate(hz):
    samples = heard()
    hiss = np.random.default_rng(4).standard_normal(samples.shape)
    noise = hiss + 4 * signal.lfilter(
        *signal.butter(2, (0.87 * hz, 1.15 * hz), "band", fs=RATE_HZ), hiss, axis=0
    )
    samples = samples + noise * (0.56 * samples.std() / noise.std())
    done = earward("listen", "-", stdin=pcm(samples))
    assert done.stderr == ""
    assert len(payloads(done.stdout, "doa")) > len(Localizer().process(samples)) - 5 > 10


@pytest.mark.parametrize("options", [(), ("--channels", 2)])
def test_two_channels_from_an_array_get_the_cure_for_its_firmware(options):
    done = earward("listen", "-", "--array", "xvf3800", *options, stdin=pcm(heard()))
    assert ("6-channel USB firmware" in done.stderr, done.stderr.count("\n")) == (True, 1)
