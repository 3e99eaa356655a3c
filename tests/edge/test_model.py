import numpy as np
import onnx
import pytest

from earward import Localizer
from earward.errors import ModelError, SettingsError
from earward.inference import model_file
from earward.inference.features import FeatureSet
from earward.model import STOCK_PATH, Model
from listening import median_deg
from talker import SPACING_M, hush, talk


def edited(tmp_path, **metadata):
    graph = onnx.load(STOCK_PATH)
    onnx.helper.set_model_props(graph, {each.key: each.value for each in graph.metadata_props} | metadata)
    onnx.save(graph, tmp_path / "edited.onnx")
    return tmp_path / "edited.onnx"


def test_the_stock_model_is_small_and_int8():
    assert STOCK_PATH.stat().st_size < 500_000
    weights = onnx.load(STOCK_PATH).graph.initializer
    assert sum(np.prod(each.dims) for each in weights if each.data_type == onnx.TensorProto.INT8) > 50_000
    assert b"site-packages" not in STOCK_PATH.read_bytes()


@pytest.mark.parametrize("spacing_mm", [30, 59, 120, 200])
def test_the_spacing_decides_which_angle_a_delay_means(spacing_mm):
    lead_m = SPACING_M * np.sin(np.radians(-20))
    found = median_deg(Localizer(spacing_mm=spacing_mm, smooth=False).process(talk(-20)))
    assert found == pytest.approx(np.degrees(np.arcsin(lead_m / spacing_mm * 1000)), abs=2.5)


@pytest.mark.parametrize("spacing_m", [0.019, 0.601, 59, 0, float("nan")])
def test_the_stock_model_refuses_other_spacings(spacing_m):
    with pytest.raises(SettingsError, match="20 to 600 mm"):
        Model(None, spacing_m)


@pytest.mark.parametrize("sound", ["tone", "noise", "silence"])
def test_confidence_is_low_without_speech(sound):
    seconds = np.arange(48000)[:, None] / 16000 + [0, 1e-4]
    samples = {
        "tone": hush(3) + 0.2 * np.sin(2000 * np.pi * seconds),
        "noise": 100 * hush(3),
        "silence": 0 * hush(3),
    }
    estimates = Localizer(smooth=False, vad=False, check_channels=False).process(samples[sound])
    assert np.median([each.confidence for each in estimates]) < 0.35


@pytest.mark.parametrize("kept", [0, 0.001, 0.5, 0.999])
def test_a_cut_off_model_is_named_as_damaged(tmp_path, kept):
    content = STOCK_PATH.read_bytes()
    (tmp_path / "cut.onnx").write_bytes(content[: int(len(content) * kept)])
    with pytest.raises(ModelError, match=r"cut\.onnx is damaged"):
        Model(tmp_path / "cut.onnx")


@pytest.mark.parametrize(
    "metadata",
    [
        {"angles_deg": "[0, 1]"},
        {"angles_deg": "7"},
        {"features": "{}"},
        {"spacing_m": '"59"'},
        {"format_version": "x"},
    ],
)
def test_metadata_that_contradicts_the_graph_is_damage(tmp_path, metadata):
    with pytest.raises(ModelError, match="damaged"):
        Model(edited(tmp_path, **metadata))


def test_a_newer_model_asks_for_an_upgrade(tmp_path):
    with pytest.raises(ModelError, match="format 4, from a newer Earward"):
        Model(edited(tmp_path, format_version="4", features="{}"))


def test_unknown_metadata_is_ignored(tmp_path):
    assert Model(edited(tmp_path, note="from the kitchen")).is_stock


def test_a_run_given_as_a_model_points_to_export(tmp_path):
    with pytest.raises(ModelError, match="earward export"):
        Model(tmp_path)


def test_a_model_is_served_with_the_features_that_it_names(tmp_path, monkeypatch):
    class Mirrored(FeatureSet):
        settings = property(lambda self: {"mirrored": 1})

    def mirror(step, pairing):
        cues, phasors = stock.features.extract(step, pairing)
        phasors[1:] *= -1
        return cues, phasors

    stock = Model()
    monkeypatch.setattr(model_file, "FEATURE_SETS", [Mirrored(*stock.features[:2], mirror), stock.features])
    found = [
        Localizer(path).process(talk(30)) for path in (None, edited(tmp_path, features='{"mirrored": 1}'))
    ]
    assert list(map(median_deg, found)) == pytest.approx([30, -30], abs=3)
