"""Read-only files leave no draft behind."""

import os

import pytest

from texsynth import TexsynthError
from texsynth.core.atomic import replacing, scratch


@pytest.mark.skipif(os.name != "nt", reason="Elsewhere the folder's permissions decide.")
def test_windows_keeps_a_read_only_file_and_says_why(tmp_path):
    kept = tmp_path / "photo.png"
    kept.write_text("old")
    kept.chmod(0o444)
    with pytest.raises(TexsynthError, match="marked read-only"), replacing(kept) as draft:
        draft.write_text("new")
    assert os.listdir(tmp_path) == ["photo.png"]
    assert kept.read_text() == "old"


def read_only_store(folder):
    (folder / "labels").mkdir(parents=True)
    (folder / "labels/0").touch(0o444)
    (folder / "labels").chmod(0o555)


def test_a_draft_with_read_only_parts_is_removed(tmp_path):
    with scratch(tmp_path) as folder, scratch(tmp_path) as file:
        read_only_store(folder)
        file.touch(0o444)
    assert not os.listdir(tmp_path)


def test_a_folder_with_read_only_parts_is_replaced_whole(tmp_path):
    read_only_store(tmp_path / "a.zarr")
    with replacing(tmp_path / "a.zarr") as draft:
        draft.mkdir()
    assert list(tmp_path.rglob("*")) == [tmp_path / "a.zarr"]
