"""`texsynth gimp install`, `check` and `uninstall`, in a home folder of the test's own."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest

from gimp import hosts
from texsynth.cli.main import main
from texsynth.core.kernel_cache import cache_folder
from texsynth.host import compile_kernels
from texsynth_gimp import commands, diagnosis, installation
from texsynth_gimp.plugin.child_process import FLATPAK_PERMISSION, RECORD
from texsynth_gimp.profiles import Profile, find_profiles


@pytest.fixture
def home(tmp_path, monkeypatch):
    folder = tmp_path / "Zoë's home"
    folder.mkdir()
    monkeypatch.setattr(Path, "home", lambda: folder)
    monkeypatch.setattr(commands, "find_profiles", lambda: find_profiles(folder, {}, "linux"))
    return folder


@pytest.fixture
def texsynth_gimp(capsys):
    def run(*words):
        status = main(["gimp", *map(str, words)])
        return status, "".join(capsys.readouterr())

    return run


def made(home, *names):
    for name in names:
        (home / name).mkdir(parents=True)
    return home / names[0] / "plug-ins"


@pytest.mark.parametrize(
    ("platform", "environment", "folder", "described"),
    [
        ("linux", {}, ".config/GIMP/3.2", "GIMP 3.2"),
        ("linux", {"XDG_CONFIG_HOME": "{}/elsewhere"}, "elsewhere/GIMP/2.10", "GIMP 2.10"),
        ("linux", {"GIMP3_DIRECTORY": "mine"}, "mine", "GIMP 3.0"),
        ("linux", {}, ".var/app/org.gimp.GIMP/config/GIMP/3.0", "GIMP 3.0 (Flatpak)"),
        ("linux", {}, "snap/gimp/current/.config/GIMP/3.0", "GIMP 3.0 (Snap)"),
        ("darwin", {}, "Library/Application Support/GIMP/3.0", "GIMP 3.0"),
        ("win32", {"APPDATA": "{}/Roaming"}, "Roaming/GIMP/3.0", "GIMP 3.0"),
        ("win32", {}, "AppData/Local/Packages/GIMP.43237F745459_x/LocalCache/Roaming/GIMP/3.0", "GIMP 3.0"),
    ],
)
def test_profiles_are_found_on_every_system(tmp_path, platform, environment, folder, described):
    plug_ins = made(tmp_path, folder, ".config/GIMP/2.8", ".config/GIMP/3.0.bak")
    found = find_profiles(tmp_path, {name: value.format(tmp_path) for name, value in environment.items()}, platform)
    assert [(profile.plug_ins, str(profile)) for profile in found] == [(plug_ins, described)]


def test_install_check_and_uninstall(home, texsynth_gimp):
    new, old = made(home, ".config/GIMP/3.0"), made(home, ".config/GIMP/2.10")
    assert texsynth_gimp("check")[0] == 1
    status, said = texsynth_gimp("install", "--no-compile")
    assert status == 0
    assert all(str(part) in said for part in (new, old, sys.executable, "Restart GIMP"))
    assert "import gimp3" in (new / "texsynth/texsynth.py").read_text()
    assert "import gimp2" in (old / "texsynth/texsynth.py").read_text()
    status, said = texsynth_gimp("check")
    assert status == 0
    assert "restart GIMP" in said

    theirs = [new / "other.py", new / "texsynth/notes.txt"]
    for file in theirs:
        file.touch()
    assert texsynth_gimp("uninstall")[0] == 0
    assert sorted(path for path in home.rglob("*") if path.is_file()) == theirs
    assert not (old / "texsynth").exists()
    assert texsynth_gimp("uninstall") == (0, "The plug-in is not installed.\n")


def test_installing_leaves_nothing_to_compile(tmp_path, texsynth_gimp, monkeypatch):
    """The cache starts with all but a few, since compiling them all takes a minute."""
    compile_kernels()
    cache = shutil.copytree(cache_folder(), tmp_path / "cache/kernels", ignore=shutil.ignore_patterns(".*"))
    removed = [entry for name in ("_to_charges", "mean_residual", "_accumulate") for entry in cache.glob(f"{name}-*")]
    assert len(removed) >= 3
    for entry in removed:
        entry.unlink()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache.parent))
    assert texsynth_gimp("install", "--into", tmp_path)[0] == 0
    code = "import logging, texsynth.host; logging.basicConfig(level='INFO'); texsynth.host.compile_kernels(threads=1)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "Compiling" not in done.stderr


def edit_record(folder, **changes):
    (folder / RECORD).write_text(json.dumps(json.loads((folder / RECORD).read_text()) | changes))


def python_without_texsynth(folder):
    venv.create(folder / "bare")
    edit_record(folder, python=shutil.which("python", path=folder / "bare" / ("Scripts" if os.name == "nt" else "bin")))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda folder: edit_record(folder, python="/gone/python"), "/gone/python, has been moved"),
        (python_without_texsynth, "No module named 'texsynth_gimp'"),
        (lambda folder: edit_record(folder, version="0.0.1"), "from texsynth 0.0.1"),
        (lambda folder: (folder / RECORD).write_text("{"), "not installed"),
        (lambda folder: (folder / "texsynth_plugin/wire.py").unlink(), "wire.py is missing"),
        pytest.param(
            lambda folder: (folder / "texsynth.py").chmod(0o644),
            "not executable",
            marks=pytest.mark.skipif(os.name == "nt", reason="Windows has no such flag."),
        ),
        (lambda folder: (folder.parents[1] / "pluginrc").write_text("(file-png)"), "did not load the plug-in"),
    ],
)
def test_check_names_the_fault_and_installing_again_mends_it(tmp_path, texsynth_gimp, damage, words):
    profile = Profile.at(tmp_path / "3.0/plug-ins")
    damage(installation.write(profile))
    status, said = texsynth_gimp("check", "--into", profile.plug_ins)
    assert status == 1
    assert words in said
    if (register := tmp_path / "3.0/pluginrc").exists():
        os.utime(register, (0, 0))
    installation.write(profile)
    assert texsynth_gimp("check", "--into", profile.plug_ins)[0] == 0


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere GIMP brings its own Python.")
def test_check_names_a_python_that_comes_first_on_the_path_only_if_gimp_uses_it(tmp_path, texsynth_gimp, monkeypatch):
    profile = Profile.at(tmp_path / "3.2/plug-ins")
    installation.write(profile)
    (tmp_path / "3.2/pluginrc").write_text("(file-png)")
    venv.create(tmp_path / "activated")
    monkeypatch.setenv("PATH", str(tmp_path / "activated/bin"))
    assert "PATH" not in texsynth_gimp("check", "--into", profile.plug_ins)[1]  # a Flatpak's, or an AppImage's
    (tmp_path / "activated/bin/gimp").touch(0o755)
    status, said = texsynth_gimp("check", "--into", profile.plug_ins)
    assert status == 1
    assert f"{tmp_path}/activated/bin/python3 comes first on PATH" in said


@pytest.mark.skipif(os.name == "nt", reason="Windows' programs have an extension.")
def test_the_usual_profile_is_flathubs_where_there_is_no_other_gimp(tmp_path):
    made(tmp_path, ".config/GIMP/3.0", ".var/app/org.gimp.GIMP")
    environment = {"PATH": str(tmp_path)}
    assert [str(one) for one in find_profiles(tmp_path, environment, "linux")] == ["GIMP 3.0 (Flatpak)"]
    (tmp_path / "gimp").touch(0o755)
    assert [str(one) for one in find_profiles(tmp_path, environment, "linux")] == ["GIMP 3.0"]


def test_piped_output_survives_a_name_outside_the_code_page(tmp_path):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252:surrogateescape"}  # as Windows sets up a pipe
    for words in (["install", "--no-compile"], ["check"], ["uninstall"]):
        command = [sys.executable, "-m", "texsynth", "gimp", *words, "--into", tmp_path / "Łucja"]
        done = subprocess.run(command, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr
        assert rb"\u0141ucja" in done.stdout


def test_check_sees_that_real_gimp_has_loaded_it(gimp3, texsynth_gimp):
    status, said = texsynth_gimp("check", "--into", gimp3.profile.plug_ins)
    assert status == 0
    assert "GIMP shows it in Filters > Texture Synthesis" in said


def test_a_flatpak_without_the_permission_is_told_the_command(home, texsynth_gimp, monkeypatch):
    installation.write(Profile.at(made(home, ".var/app/org.gimp.GIMP/config/GIMP/3.0")))
    monkeypatch.setattr(diagnosis, "_output", lambda *_: "[Context]\nshared=network;")
    status, said = texsynth_gimp("check")
    assert status == 1
    assert FLATPAK_PERMISSION in said
    monkeypatch.setattr(diagnosis, "_output", lambda *_: "[Session Bus Policy]\norg.freedesktop.Flatpak=talk")
    assert texsynth_gimp("check")[0] == 0


def test_where_it_cannot_install_it_says_why(home, texsynth_gimp):
    def refusal(*words):
        status, said = texsynth_gimp("install", *words)
        assert status != 0
        return said

    assert "Start GIMP once" in refusal()
    made(home, "snap/gimp/current/.config/GIMP/3.0")
    assert "Snap" in refusal()
    theirs = made(home, "mine/plug-ins/texsynth").with_name("texsynth.py")
    theirs.write_text("theirs")
    assert "Cannot write" in refusal("--into", theirs)
    assert "another plug-in" in refusal("--into", home / "mine/plug-ins")
    texsynth_gimp("uninstall", "--into", home / "mine/plug-ins")
    assert theirs.read_text() == "theirs"


def test_the_first_record_format_is_still_uninstalled_and_reaches_no_further(tmp_path):
    folder = tmp_path / "texsynth"
    folder.mkdir()
    record = {"format": 1, "version": "0.1.0", "python": "python", "files": ["texsynth.py", "../theirs.py"]}
    (folder / RECORD).write_text(json.dumps(record))
    for name in record["files"]:
        (folder / name).touch()
    assert installation.remove(Profile.at(tmp_path))
    assert list(tmp_path.iterdir()) == [tmp_path / "theirs.py"]


def test_from_a_wheel_in_a_folder_with_spaces_and_accents(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=hosts.PROJECT, check=True, capture_output=True)
    prefix, plug_ins = tmp_path / "mes outils é", tmp_path / "plug-ins à moi"
    venv.create(prefix)
    paths = sysconfig.get_paths("venv", vars={"base": prefix, "platbase": prefix})
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(paths["purelib"])
    # Lend it the dependencies. A folder named in a .pth file has its own .pth files, and so the checkout, ignored.
    Path(paths["purelib"], "dependencies.pth").write_text(str(Path(np.__file__).parents[1]))
    python = shutil.which("python", path=paths["scripts"])
    command = [python, "-c", "import sys; from texsynth.cli.main import main; sys.exit(main())", "gimp"]
    for words in (["install", "--no-compile"], ["check"]):
        subprocess.run([*command, *words, "--into", plug_ins], cwd=tmp_path, check=True, capture_output=True)
    assert installation.installed(Profile.at(plug_ins))["python"] == python
    assert (plug_ins / "texsynth/texsynth_plugin/gimp3_dialog.py").is_file()
