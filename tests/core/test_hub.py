"""Downloading a model, from a server of the test's own."""

import errno
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

from texsynth.core.hub import DownloadFailed, download
from texsynth.core.run import Run

huggingface_hub = pytest.importorskip("huggingface_hub")
local_hub = pytest.importorskip("local_hub")

CONTENT = np.random.default_rng(0).bytes(4_000_000)
NAME, FILE = "tests/model", "model.safetensors"


@pytest.fixture
def hub(tmp_path, monkeypatch):
    with local_hub.serving(CONTENT, tmp_path, monkeypatch) as server:
        yield server


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.mark.parametrize("commit", [None, local_hub.COMMIT])
def test_the_hubs_own_client_finds_the_file_and_each_byte_counts_once(hub, commit):
    told = []
    path = download(NAME, FILE, Run(progress=told.append), commit=commit)
    assert path.read_bytes() == CONTENT
    assert huggingface_hub.try_to_load_from_cache(NAME, FILE, revision=commit) == str(path)
    assert told[-1].stage == "Downloading the network: 4 of 4 MB"


def test_a_broken_connection_goes_on_where_it_broke(hub):
    hub.breaks_after = 1_500_000
    assert download(NAME, FILE, Run()).read_bytes() == CONTENT
    assert [start for _, start in hub.fetched] == [0, 1_500_000, 3_000_000]


@pytest.mark.parametrize(
    ("name", "faults"),
    [("tests/absent", {}), (NAME, {"tag": "0" * 64}), (NAME, {"breaks_after": 1000, "resumes": False})],
)
def test_a_download_that_fails_keeps_nothing(hub, tmp_path, monkeypatch, name, faults):
    monkeypatch.setattr("texsynth.core.hub._RETRIES", 1)
    vars(hub).update(faults)
    with pytest.raises(DownloadFailed):
        download(name, FILE, Run())
    assert not files_in(tmp_path)


def test_cancelling_stops_it_and_the_next_try_goes_on_from_there(hub, tmp_path):
    def cancel(now):
        if now.fraction:
            raise KeyboardInterrupt

    hub.go_on.clear()
    with pytest.raises(KeyboardInterrupt):
        download(NAME, FILE, Run(progress=cancel))
    (thread,) = [thread for thread in threading.enumerate() if thread.name == "texsynth download"]
    hub.go_on.set()
    thread.join()
    assert os.name == "nt" or not files_in(tmp_path)  # Windows shows a name until the part is closed
    assert len(hub.fetched) == 1
    assert download(NAME, FILE, Run()).read_bytes() == CONTENT
    assert {path.name for path in files_in(tmp_path)} == {FILE, "main"}
    assert hub.fetched[1][1] > 0


def test_what_an_earlier_try_has_stored_is_not_fetched_again(hub):
    assert download(NAME, FILE, Run()) == download(NAME, FILE, Run())
    assert len(hub.fetched) == 1


def test_a_draft_that_a_killed_process_left_is_removed(hub, tmp_path):
    path = download(NAME, FILE, Run(), commit=local_hub.COMMIT)
    path.rename(path.with_name(".04132a017317.safetensors"))
    assert download(NAME, FILE, Run(), commit=local_hub.COMMIT) == path
    assert files_in(tmp_path) == [path]


def test_a_full_disk_is_named(hub, monkeypatch):
    def copy(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("shutil.copyfileobj", copy)
    with pytest.raises(DownloadFailed, match="No space left"):
        download(NAME, FILE, Run())


def test_a_process_that_is_killed_leaves_nothing(hub, tmp_path):
    hub.go_on.clear()
    code = (
        "from texsynth.core.hub import Run, download; "
        f"download({NAME!r}, {FILE!r}, Run(progress=lambda now: now.fraction and print(flush=True)))"
    )
    settings = {"HF_ENDPOINT": hub.url, "HF_HOME": str(tmp_path / "home"), "HF_HUB_CACHE": str(tmp_path / "cache")}
    environment = os.environ | settings | {"HF_HUB_OFFLINE": "0", "HF_HUB_DISABLE_IMPLICIT_TOKEN": "1"}
    with subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        process.kill()
    assert not files_in(tmp_path / "cache")
