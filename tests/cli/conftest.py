import pytest
from PIL import Image

from cli.scene import HOLE, PHOTO
from texsynth.cli.main import main


@pytest.fixture(autouse=True)
def in_a_folder_with_a_photo_and_a_mask(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PHOTO).save("photo.png")
    Image.fromarray(HOLE).save("mask.png")


@pytest.fixture
def texsynth(capsys):
    """Runs a command line, checks its exit status, and returns its messages."""

    def run(line, *words, status=0):
        returned = main([*line.split(), *words])
        lines = [line for line in capsys.readouterr().err.splitlines() if "Compiling" not in line]
        assert returned == status, lines
        return lines

    return run
