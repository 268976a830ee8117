"""A job is refused by the tightest limit, and the message names that limit."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import texsynth
from texsynth.core import memory

GB = 10**9
V2 = "30 25 0:26 {root} {folder} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = "33 32 0:30 / /cpu rw - cgroup cgroup rw,cpu\n36 32 0:33 {root} {folder} rw - cgroup cgroup rw,memory\n"


@pytest.fixture(autouse=True)
def unlimited_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: SimpleNamespace(total=64 * GB))
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)


@pytest.mark.skipif(os.name == "nt", reason="Windows has none, and its code page may not spell the folder.")
@pytest.mark.parametrize(
    ("mounts", "root", "groups", "files", "expected"),
    [
        pytest.param(V2, "/", "0::/", {"memory.max": 2 * GB}, 2, id="docker"),
        pytest.param(V2, "/", "0::/", {"memory.max": "max"}, 64, id="no limit"),
        pytest.param(
            V2,
            "/",
            "0::/slurm/job_7/step_0",
            {"slurm/job_7/memory.max": 3 * GB, "slurm/job_7/step_0/memory.max": "max", "slurm/job_8/memory.max": GB},
            3,
            id="an ancestor's limit",
        ),
        pytest.param(V1, "/docker/a", "4:memory:/docker/a", {"memory.limit_in_bytes": 4 * GB}, 4, id="docker v1"),
        pytest.param(V1, "/docker/a", "4:memory:/", {"memory.limit_in_bytes": 4 * GB}, 4, id="another name"),
        pytest.param(
            V1,
            "/",
            "4:memory:/job\n1:cpu:/other\n0::/",
            {
                "memory.limit_in_bytes": 2**63 - 4096,
                "job/memory.limit_in_bytes": 5 * GB,
                "other/memory.limit_in_bytes": GB,
            },
            5,
            id="batch job v1",
        ),
        pytest.param(V2, "/", "nonsense", {}, 64, id="unreadable"),
    ],
)
def test_control_groups(tmp_path, mounts, root, groups, files, expected):
    folder = tmp_path / "control groups"
    for name, size in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{size}\n")
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(mounts.format(root=root, folder=folder.as_posix().replace(" ", r"\040")))
    assert memory.memory_limit().size == expected * GB


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"MEM_PER_NODE": "2048"}, 2**31),
        ({"MEM_PER_CPU": "1024", "CPUS_ON_NODE": "4"}, 2**32),
        ({"MEM_PER_NODE": "0"}, 64 * GB),
        ({"MEM_PER_NODE": "plenty"}, 64 * GB),
    ],
)
def test_slurm(monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert memory.memory_limit().size == expected


def test_the_interpreter_counts_against_the_limit(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")
    memory.require_memory(0.8 * GB, "This", "Do less.")
    with pytest.raises(texsynth.TexsynthError, match=r"This needs about 1\.2 GB .* Slurm job is limited to 1\.0 GB"):
        memory.require_memory(1.04 * GB, "This", "Do less.")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_a_command_under_ulimit_is_refused(tmp_path):
    np.save(tmp_path / "sample.npy", np.zeros((64, 64), np.uint8))
    command = 'ulimit -d 2000000 && "$0" -m texsynth synthesize sample.npy --size 30000x30000 -o out.npy'
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread reserves memory
    done = subprocess.run(
        ["sh", "-c", command, sys.executable], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode
    assert "ulimit -d limits this process to 2.0 GB" in done.stderr


def test_a_dask_worker_refuses_what_would_get_it_killed(monkeypatch):
    from distributed import Client

    monkeypatch.undo()  # Dask asks psutil for more
    with Client(n_workers=1, threads_per_worker=1, memory_limit="1GB", dashboard_address=None) as client:
        job = client.submit(texsynth.synthesize, np.zeros((64, 64), np.uint8), (20_000, 20_000))
        with pytest.raises(texsynth.TexsynthError, match=r"this Dask worker is limited to 0\.9 GB"):
            job.result()
        assert "Dask" not in memory.memory_limit().subject


def test_only_what_an_array_keeps_in_memory_counts(tmp_path):
    plain = np.zeros((4, 50, 60), np.uint16)
    np.save(tmp_path / "stack.npy", plain)
    assert memory.resident_bytes(plain[:, ::2]) == plain.nbytes / 2
    assert memory.resident_bytes(np.broadcast_to(plain[0], plain.shape)) == plain[0].nbytes
    assert memory.resident_bytes(np.asarray(np.load(tmp_path / "stack.npy", mmap_mode="r"))[1:]) == 0


def test_a_large_hole_that_would_pass_the_limit_is_refused(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "800")  # it takes 0.9 GB
    mask = np.hypot(*np.ogrid[-1225:1225, -1225:1225]) < 800
    with pytest.raises(texsynth.TexsynthError, match=r"span 1599×1599 pixels needs about 1\.0 GB"):
        texsynth.inpaint(np.zeros((2450, 2450, 3), np.uint8), mask)
