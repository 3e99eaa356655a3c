import pytest

from earward.errors import SettingsError
from earward.files import atomic_file, atomic_folder, refuse_overwrite


def test_a_failed_write_leaves_the_earlier_file_and_no_litter(tmp_path):
    path = tmp_path / "model.onnx"
    path.write_text("earlier")
    with pytest.raises(OSError, match="full"), atomic_file(path) as partial:
        partial.write_text("half")
        raise OSError("full")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("model.onnx", "earlier")]


def test_a_folder_is_replaced_only_once_it_is_whole(tmp_path):
    folder = tmp_path / "dataset"
    folder.mkdir()
    (folder / "old").touch()
    with pytest.raises(KeyboardInterrupt), atomic_folder(folder) as partial:
        (partial / "half").touch()
        raise KeyboardInterrupt
    assert [each.name for each in tmp_path.rglob("*")] == ["dataset", "old"]
    with atomic_folder(folder) as partial:
        (partial / "new").touch()
    assert [each.name for each in tmp_path.rglob("*")] == ["dataset", "new"]


def test_only_what_holds_something_needs_force(tmp_path):
    refuse_overwrite(tmp_path, force=False)
    (tmp_path / "result").touch()
    refuse_overwrite(tmp_path, force=True)
    with pytest.raises(SettingsError, match="--force"):
        refuse_overwrite(tmp_path, force=False)
