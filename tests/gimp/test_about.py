"""The menu entry that checks the installation, and what is said of a second copy."""

import json
import shutil
import sys

import pytest

from gimp import hosts
from gimp.scenes import photo
from texsynth import __version__
from texsynth.cli.main import main
from texsynth_gimp import installation
from texsynth_gimp.plugin import child_process
from texsynth_gimp.plugin.child_process import BUNDLED_PYTHON, RECORD, UNPACK_AGAIN, Engine, read_record
from texsynth_gimp.plugin.failures import Failure
from texsynth_gimp.plugin.gimp3_checks import CHECKSUMS, checksum, copies_in, report
from texsynth_gimp.profiles import Profile

PYTHON = f"{BUNDLED_PYTHON}/bin/python"


def write_copy(folder, python=PYTHON):
    """The plug-in's files as an archive has them, without its Python."""
    files = installation.contents(Profile(folder.parent, (3, 0)), python, f"{folder.name}.py")
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    (folder / f"{folder.name}.py").chmod(0o755)
    (folder / CHECKSUMS).write_text(json.dumps({name: checksum(folder / name) for name in files}))
    return folder


def test_it_gives_the_version_and_finds_all_well(gimp3):
    about = gimp3.ask("about")
    assert about["label"] == "About and Check"
    assert about["report"].startswith(f"Texture Synthesis {__version__}")
    assert "the engine answers" in about["report"]


def test_its_window_closes(desktop):
    desktop.gimp.send("about", mode="INTERACTIVE")
    desktop.press("About Texture Synthesis", "Escape")
    assert "the engine answers" in desktop.gimp.reply()["report"]


def test_of_two_copies_the_user_is_told_which_runs(gimp3):
    def install(profile):
        installation.write(profile)
        write_copy(profile.plug_ins / "texsynth-copy", sys.executable)
        for folder in profile.plug_ins.iterdir():  # each then says who it is
            with (folder / "texsynth_plugin/session.py").open("a") as code:
                code.write("\ndef refuse(*_):\n    raise Failure('I am ' + __file__)\nComputation.run = refuse\n")

    version = "{}.{}".format(*gimp3.profile.version)
    with hosts.gimp3(version, install=install) as gimp:
        image, said = gimp.open(photo()), []
        for _ in range(2):
            with pytest.raises(hosts.Refused) as refused:
                image.run("make-seamless")
            said.append(image.said)
        about = gimp.ask("about")
        register = (gimp.profile.plug_ins.parent / "pluginrc").read_bytes()
    running = str(refused.value).partition("I am ")[2].removesuffix("/texsynth_plugin/session.py")
    told = f"Runs: the pip install of version {__version__} in {running}\nNot used: "
    assert [told in text for text in said] == [True, False]
    assert told in about["report"]
    assert "Installed Twice" in about["label"]
    assert b"(has-init)" in register


def test_only_copies_that_gimp_loads_are_counted(tmp_path):
    write_copy(tmp_path / "texsynth-1")
    write_copy(tmp_path / "extracted/texsynth-2")
    (tmp_path / "extracted/extracted.py").touch()
    write_copy(tmp_path / "one too deep/texsynth-3")
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs/theirs.py").touch()
    (tmp_path / "theirs" / RECORD).write_text("[]")
    assert [copy.folder.name for copy in copies_in([tmp_path])] == ["extracted", "texsynth-1"]


def test_the_command_line_names_a_download_too(tmp_path, capsys):
    folder = write_copy(tmp_path / "texsynth-9")
    for status in (1, 0):
        assert main(["gimp", "check", "--into", str(tmp_path)]) == status
        assert f"the download of version {__version__} in {folder}" in capsys.readouterr().out
        installation.write(Profile.at(tmp_path))


def test_a_download_finds_its_python_wherever_it_is_moved(tmp_path):
    moved = shutil.move(write_copy(tmp_path / "texsynth-1"), tmp_path / "山田")
    assert read_record(moved)["python"] == str(moved / PYTHON)


def test_a_download_stays_inside_a_flatpak_and_never_sends_to_a_terminal(tmp_path, monkeypatch):
    python = str(tmp_path / PYTHON)
    assert child_process.command(python, flatpak=True)[:2] == [python, "-I"]
    monkeypatch.setattr(child_process, "in_flatpak", lambda: True)
    with pytest.raises(Failure) as failure:
        Engine(python)
    assert failure.value.text.endswith("About and Check, which looks for the cause.")


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda folder: (folder / "texsynth_plugin/wire.py").write_text(""), "wire.py is missing or has changed"),
        (lambda folder: shutil.rmtree(folder / "help"), "more files"),
        (lambda folder: (folder / CHECKSUMS).unlink(), f"{CHECKSUMS} is missing"),
        (lambda folder: None, "The engine does not run"),
    ],
)
def test_a_damaged_download_is_named_with_the_cure(tmp_path, damage, words):
    damage(folder := write_copy(tmp_path / "texsynth-1"))
    _, verdict = report(folder)
    assert words in verdict
    assert verdict.endswith(UNPACK_AGAIN)
