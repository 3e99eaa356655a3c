import h5py
import numpy as np
import pytest
import soundfile
from scipy import io

from earward.errors import DatasetError, SettingsError
from earward_train.responses import load_responses
from earward_train.responses.delays import direct_delay_s
from earward_train.simulation import Calibration, Grid, simulate

ANGLES = (-90, -45, 0, 45, 90)
MIR = "Impulse_response_Acoustic_Lab_Bar-Ilan_University_(Reverberation_0.610s)_3-3-3-8-3-3-3_{}m_{:03d}.mat"


def free_field(angle_deg, positions_m=(-0.04, 0.04), rate_hz=48000):
    """`(n, microphones)`: a plane wave reaches the microphones toward its side first."""
    arrivals_s = 0.005 - np.array(positions_m) * np.sin(np.radians(angle_deg)) / 343
    return 0.5 * np.sinc(np.arange(rate_hz // 50)[:, None] - arrivals_s * rate_hz)


def wav_folder(folder, sign=1, **options):
    folder.mkdir(exist_ok=True)
    for angle in ANGLES:
        soundfile.write(folder / f"{angle}.wav", free_field(angle, **options), 48000, "FLOAT")
    (folder / "labels.csv").write_text(
        "file,azimuth_deg\n" + "".join(f"{angle}.wav,{sign * angle}\n" for angle in ANGLES)
    )
    return folder


def sofa(path, impulses, **variables):
    with h5py.File(path, "w") as file:
        file["Data.IR"], file["Data.SamplingRate"] = np.transpose(impulses, (0, 2, 1)), [48000.0]
        file["ReceiverPosition"] = [[[0], [0.04], [0]], [[0], [-0.04], [0]]]  # the left ear comes first
        for name, values in variables.items():
            file[name.replace("_", ".")] = values
            file[name.replace("_", ".")].attrs["Type"] = np.bytes_("spherical")
    return path


def assert_true_to_physics(measured, caplog):
    assert [response.azimuth_deg for response in measured.responses] == list(ANGLES)
    delays_s = [direct_delay_s(response.samples) for response in measured.responses]
    assert delays_s == pytest.approx(0.08 * np.sin(np.radians(ANGLES)) / 343, abs=5e-6)
    assert (measured.spacing_m, measured.delay_law) == (pytest.approx(0.08, abs=0.002), "free-field")
    assert "contradict" not in caplog.text


def test_a_folder_of_wav_files_with_more_channels(tmp_path, caplog):
    assert_true_to_physics(load_responses(wav_folder(tmp_path, positions_m=(0.04, 0, -0.04)), (2, 0)), caplog)


def test_mirrored_labels_get_a_warning_and_a_cure(tmp_path, caplog):
    assert_true_to_physics(load_responses(wav_folder(tmp_path, sign=-1), mirror=True), caplog)
    load_responses(tmp_path)
    assert "contradict the sign" in caplog.text and "Add --mirror" in caplog.text


def test_a_stated_spacing_is_kept(tmp_path):
    (wav_folder(tmp_path) / "dataset.json").write_text('{"spacing_mm": 77, "delay_law": "head"}')
    assert (load_responses(tmp_path).spacing_m, load_responses(tmp_path).delay_law) == (0.077, "head")
    assert load_responses(tmp_path, spacing_m=0.09).spacing_m == 0.09


def test_sofa_counts_azimuth_to_the_left_and_may_hold_a_whole_sphere(tmp_path, caplog):
    positions = [(azimuth, elevation, 2) for azimuth in range(0, 360, 45) for elevation in (0, 30)]
    path = sofa(tmp_path / "a.SOFA", [free_field(-each[0]) for each in positions], SourcePosition=positions)
    assert_true_to_physics(load_responses(path), caplog)
    assert_true_to_physics(load_responses(path, (1, 0)), caplog)


def test_sofa_with_a_turning_head_and_separate_delays(tmp_path, caplog):
    # A head that turns to the left has the source on its right, and then the left ear hears it later.
    delays = [(20 + 48000 * 0.08 * np.sin(np.radians(angle)) / 343, 20) for angle in ANGLES]
    views = [(angle, 0, 1) for angle in ANGLES]
    path = sofa(
        tmp_path / "a.sofa",
        [free_field(0)] * 5,
        SourcePosition=[(0, 0, 2)],
        ListenerView=views,
        Data_Delay=delays,
    )
    assert_true_to_physics(load_responses(path), caplog)


@pytest.mark.parametrize("sign", [1, -1])
def test_mir_files_give_their_centre_pair(tmp_path, caplog, sign):
    positions_m = np.array([-13, -10, -7, -4, 4, 7, 10, 13]) / 100
    for angle in ANGLES:
        io.savemat(
            tmp_path / MIR.format(2, angle % 360), {"impulse_response": free_field(sign * angle, positions_m)}
        )
    assert_true_to_physics(load_responses(tmp_path), caplog)
    (tmp_path / MIR.format(1, 0)).touch()
    with pytest.raises(DatasetError, match="differ in room, array or distance"):
        load_responses(tmp_path)


def test_aachen_files_are_joined_ear_to_ear(tmp_path, caplog):
    for angle in ANGLES:
        for channel, samples in zip((1, 0), free_field(angle).T, strict=True):
            content = {"h_air": samples[None], "air_info": {"fs": 48000.0, "room": "stairway"}}
            io.savemat(tmp_path / f"air_binaural_stairway_{channel}_1_2_{angle + 90}.mat", content)
    assert_true_to_physics(load_responses(tmp_path), caplog)
    (tmp_path / "air_binaural_stairway_0_1_2_45.mat").unlink()
    with pytest.raises(DatasetError, match="holds one ear"):
        load_responses(tmp_path)


@pytest.mark.parametrize(
    ("name", "message"), [("a.sofa", "damaged"), (MIR.format(1, 0), "damaged"), ("a.mat", "not named like")]
)
def test_unreadable_files_are_named(tmp_path, name, message):
    (tmp_path / name).write_bytes(b"not what it says")
    with pytest.raises(DatasetError, match=message):
        load_responses(tmp_path / name if name.endswith("sofa") else tmp_path)


@pytest.mark.parametrize(("seconds", "message"), [(1, "at 45 degrees is silent"), (31, "not recordings")])
def test_what_is_no_response_is_named(tmp_path, seconds, message):
    soundfile.write(wav_folder(tmp_path) / "45.wav", np.zeros((8000 * seconds, 2)), 8000)
    with pytest.raises(DatasetError, match=message):
        load_responses(tmp_path)


def test_calibration_on_measured_responses_tests_the_other_angles(tmp_path):
    measured = load_responses(wav_folder(tmp_path / "room"))
    test = simulate(tmp_path / "out", measured, Calibration((-90, 0, 90), 1, 0.1), clips=1)["test"]
    assert [recording.labels[0].azimuth_deg for recording in test.recordings] == [-45, 45]
    with pytest.raises(SettingsError, match="no response at 30 degrees; the nearest is at 45"):
        simulate(tmp_path / "other", measured, Grid((0, 30)))
    with pytest.raises(SettingsError, match="none is left to test on"):
        simulate(tmp_path / "other", measured, Calibration(ANGLES))


def test_surreys_sofa_file_is_the_wav_set_mirrored(shared_data, caplog):
    wav = load_responses(shared_data / "rir" / "surrey_anechoic")
    assert (wav.spacing_m, wav.delay_law) == (pytest.approx(0.182, abs=0.004), "head")
    path = next((shared_data / "rir" / "originals").glob("*.sofa"))
    for ours, theirs in zip(load_responses(path, mirror=True).responses, wav.responses, strict=True):
        assert ours.azimuth_deg == theirs.azimuth_deg
        assert ours.samples == pytest.approx(theirs.samples, abs=1e-4)
    assert not caplog.text
    load_responses(path)
    assert "contradict the sign" in caplog.text
