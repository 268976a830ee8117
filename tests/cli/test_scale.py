"""Chunked files, on local threads and on a scheduler that these tests start on loopback."""

import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import dask
import numpy as np
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster, default_client, get_task_stream
from PIL import Image

import texsynth as engine
from cli.scene import HOLE, PHOTO, opened
from files.samples import ome_zarr, texture, zarr_by_hand
from pictures import ball

IMAGE = texture((200, 260, 3))
HOLES = sum(ball((200, 260), (y, x), 5) for y in (32, 96, 160) for x in (32, 96, 160, 224)) > 0


@pytest.fixture(autouse=True)
def chunked_files(in_a_folder_with_a_photo_and_a_mask, monkeypatch):
    monkeypatch.setattr("texsynth.files.chunks.BLOCK_BYTES", 64 * 64 * 3)
    monkeypatch.setattr("texsynth.files.masks.reading._LAZY_BYTES", 0)
    ome_zarr(Path("in.zarr"), np.moveaxis(IMAGE, -1, 0))
    ome_zarr(Path("holes.zarr"), HOLES.astype(np.uint8), "yx")
    tifffile.imwrite("in.tif", IMAGE, tile=(32, 32), compression="zlib")
    Image.fromarray(HOLES).save("holes.png")


def result(name):
    return np.moveaxis(zarr_by_hand(Path(name) / "s0"), 0, -1) if name.endswith("zarr") else opened(name)


@contextmanager
def cluster(workers):
    """A client of a new scheduler, and its worker processes."""
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", processes=True) as scheduler:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += [
            "--host=127.0.0.1",
            "--nthreads=1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
        ]
        processes = [subprocess.Popen(command, cwd=Path.cwd().parent) for _ in range(workers)]
        try:
            with Client(scheduler, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=300)
                yield client, processes
        finally:
            for process in processes:
                process.kill()
                process.wait()


@pytest.mark.parametrize(
    ("image", "mask", "output"),
    [("in.zarr", "holes.zarr", "out.zarr"), ("in.tif", "holes.png", "out.tif"), ("in.zarr", "holes.png", "out.png")],
)
def test_chunks_give_the_bits_of_the_whole(texsynth, image, mask, output):
    texsynth(f"inpaint {image} --mask {mask} -o {output} --chunked --provenance")
    assert np.array_equal(
        result(output), engine.inpaint(IMAGE, HOLES, spacing=(2, 1) if image == "in.zarr" else None).image
    )
    assert "dask_name" in Path(f"{output}.texsynth.json").read_text()
    (marks,) = Path().glob("*.synthetic.*")
    assert np.array_equal(zarr.open(marks)["0"] if marks.is_dir() else opened(marks), HOLES * 255)


@pytest.mark.parametrize("extension", ["zarr", "tif"])
def test_chunked_upscaling_gives_the_bits_of_the_whole(texsynth, extension):
    texsynth(f"upscale in.{extension} --factor 1.5 --quality fast -o out.{extension} --chunked --provenance")
    assert np.array_equal(result(f"out.{extension}"), engine.upscale(IMAGE, 1.5, quality="fast").image)
    assert "dask_name" in Path(f"out.{extension}.texsynth.json").read_text()


def test_a_damaged_chunk_is_named_and_leaves_nothing(texsynth):
    Path("in.zarr/s0/1.3.3").write_bytes(b"damaged")
    before = set(Path().iterdir())
    (message,) = texsynth("inpaint in.zarr --mask holes.png -o out.zarr --chunked", status=1)
    assert "Cannot read in.zarr: it is damaged" in message
    assert set(Path().iterdir()) == before


def test_a_cluster_that_loses_a_worker_gives_the_same_bits(texsynth):
    with cluster(2) as (client, (victim, _)):
        address = client.scheduler.address
        (name,) = (name for name, pid in client.run(os.getpid).items() if pid == victim.pid)
        unfinished, over = [], threading.Event()

        def end_one_in_mid_job():
            while not over.wait(0.005):
                if client.processing([name])[name] and any(Path().glob(".*.zarr/s0/0.*")):
                    victim.kill()
                    unfinished.append(not Path("out.zarr").exists())
                    return

        killer = threading.Thread(target=end_one_in_mid_job)
        killer.start()
        try:
            texsynth(f"inpaint in.zarr --mask holes.zarr -o out.zarr --scheduler {address}")
        finally:
            over.set()
            killer.join()
        assert unfinished == [True]
        texsynth("inpaint in.zarr --mask holes.zarr -o local.zarr")
        assert np.array_equal(result("out.zarr"), result("local.zarr"))
        assert np.array_equal(zarr_by_hand(Path("out.zarr/s1")), zarr_by_hand(Path("local.zarr/s1")))

        # The worker that is left does a batch, and its messages come back.
        shutil.copy("photo.png", "twin.png")
        Path("bad.png").write_bytes(b"")
        with get_task_stream(client) as stream:
            line = f"inpaint photo.png twin.png bad.png --mask mask.png -o clean --format jpg --scheduler {address}"
            lines = texsynth(line, status=1)
        assert sum("on_worker" in str(task["key"]) for task in stream.data) == 2
        assert sum("JPEG is lossy" in line for line in lines) == 2
        assert "2 done, 0 skipped, 1 failed" in lines[-1]
        assert np.abs(opened("clean/twin.jpg").astype(int) - engine.inpaint(PHOTO, HOLE).image).mean() < 3


def test_an_address_that_is_none_is_one_line_and_leaves_dask_local(texsynth):
    (message,) = texsynth("inpaint photo.png --mask mask.png -o out.png --scheduler nonsense://127.0.0.1", status=1)
    assert "Cannot use the scheduler" in message
    assert dask.config.get("scheduler", None) is None
    with pytest.raises(ValueError, match="No clients"):
        default_client()
