"""The archives in dist/, as they were built. `make test-bundle` names their systems in TEXSYNTH_BUNDLES."""

import ast
import http.server
import os
import re
import shutil
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from bundle_builder import locking, packing
from bundle_builder.assembly import FOLDER, archive_name
from bundle_builder.systems import LINUX, PROJECT, SYSTEMS
from gimp import hosts
from gimp.scenes import HOLE, SHAPE, photo, same, selected
from gimp.test_engine import request_for
from pictures import ball
from texsynth import __version__
from texsynth.host import METHODS
from texsynth_gimp.engine.rectangles import from_rectangle
from texsynth_gimp.plugin import wire
from texsynth_gimp.plugin.child_process import BUNDLED_PYTHON
from texsynth_gimp.procedures import PROCEDURES

BUILT = os.environ.get("TEXSYNTH_BUNDLES", "").split()
MEGABYTES = {"windows": 140, "linux": 190, "macos": 190}
BLOT = 255, 0, 255
WIDE = ball(SHAPE, (34, 46), 20)  # no network is asked about a narrow hole
SMALL = {"render-texture": {"width": 100, "height": 90}}
TERMINAL = re.compile(r"terminal|pip install|texsynth gimp|flatpak override")
pytestmark = pytest.mark.skipif(not BUILT, reason="`make test-bundle` builds the archives, and then runs these.")


def archive_of(system):
    return PROJECT / "dist" / (archive_name(system) + system.suffix)


@pytest.fixture(scope="module", params=BUILT)
def system(request):
    return SYSTEMS[request.param]


@pytest.fixture(scope="module")
def extracted(system, tmp_path_factory):
    """As "Extract All" leaves it, and then moved."""
    scratch = tmp_path_factory.mktemp("archive")
    shutil.unpack_archive(archive_of(system), scratch / "downloads" / archive_name(system))
    yield (scratch / "downloads").rename(scratch / "Łucja's 山田") / archive_name(system)
    shutil.rmtree(scratch)


@pytest.fixture(scope="module")
def engine(system, extracted, tmp_path_factory):
    with relayed(system, extracted / FOLDER, tmp_path_factory.mktemp("user")) as started:
        yield started


@contextmanager
def relayed(system, folder, user, **settings):
    """With a user's settings that would break the engine, or make it compile, if they reached it."""
    (user / "numpy.py").write_text("raise ImportError('This is not the NumPy that came with it.')")
    settings = {"PYTHONPATH": system.path(user), "NUMBA_OPT": "1", "HF_HUB_OFFLINE": "1"} | settings
    settings |= {"NUMBA_CACHE_DIR": system.path(user), "HF_HOME": system.path(user / "hub")}
    arguments = system.path(Path(__file__).with_name("relay.py")), system.path(folder)
    command, environment = system.command(folder / BUNDLED_PYTHON, *arguments, **settings)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, env=environment, cwd=user, **pipes) as process:
        try:
            yield RelayedEngine(process, user / "kernels")
        finally:
            process.stdin.close()
            process.stdout.read()


class RelayedEngine:
    def __init__(self, process, kernels):
        self._process, self._kernels = process, kernels

    def run(self, procedure, dtype="uint8", hole=HOLE, **values):
        """Its last message, and the pixels of its edits."""
        layers = scene(procedure, dtype)
        request = request_for(procedure, SHAPE[::-1], layer={"dtype": dtype, "alpha": layers[1].shape[-1] == 4})
        request["values"] = SMALL.get(procedure, {}) | values
        (layer,) = request["image"]["drawables"]
        for name in request["values"].keys() & {"source", "layout"}:
            request["values"][name] = layer | {"id": 2, "foreign": True, "alpha": True}
        tiles = []
        if procedure == "heal-selection":
            request["selection"], tiles = [layer["box"]], [selected(hole, dtype).tobytes()]
        wire.send(self._process.stdin, request, tiles)
        edits = []
        while True:
            message, blocks = wire.receive(self._process.stdout)
            assert not TERMINAL.search(message.get("text", ""))
            if message["type"] == "read":
                pixels = layers[message["drawable"]][from_rectangle(message["box"])]
                wire.send(self._process.stdin, {"type": "pixels"}, [pixels.tobytes()])
            elif message["type"] == "layers":
                wire.send(self._process.stdin, {"type": "layers", "layers": [layer]})
            elif message["type"] in ("done", "ended", "error"):
                return message, edits
            else:
                edits += blocks

    def about(self):
        wire.send(self._process.stdin, {"type": "about"})
        return wire.receive(self._process.stdout)[0]["report"]

    def compiled(self):
        """The kernels that it has had to compile since it was last asked."""
        names = sorted(entry.name for entry in self._kernels.glob("*"))
        shutil.rmtree(self._kernels, ignore_errors=True)
        return names


def scene(procedure, dtype="uint8"):
    """The layer with a flaw for this filter, and another shot, by their IDs."""
    pixels = photo(dtype, 4 if procedure == "heal-transparency" else 3)
    if procedure == "heal-transparency":
        pixels[HOLE] = 0
    elif procedure == "heal-selection":
        pixels[HOLE] = selected(np.divide(BLOT, 255), dtype)
    elif procedure == "select-dust":
        pixels = pixels // 16 + 60
        pixels[20, 30] = 255
    return {1: pixels, 2: photo(dtype, 4)}


def cases():
    """Each filter by each method that needs no model, with each of its own switches and choices in turn."""
    for name, procedure in PROCEDURES.items():
        if procedure.repeats:
            continue
        name = name.removeprefix("texsynth-")
        variants = [{"method": method.name} for method in METHODS.get(procedure.job, ())] or [{}]
        variants = [one for one in variants if one.get("method") not in ("deep", "learned")]
        variants += [{"quality": "best"}, {"copy-map": True}] if procedure.job else []
        for key, argument in procedure.own.items():
            if argument.option.kind is bool and not argument.default and key != "sample-merged":
                variants.append({key: True})
            elif key == "sample-from":
                variants += [{key: choice, "source": True} for choice in argument.option.choices[1:]]
            elif key == "layout" or (key == "source" and not argument.when):
                variants.append({key: True})
        for variant in variants:
            values = {"source": True} | variant if name == "transfer-texture" else variant
            yield pytest.param(name, values, id=" ".join([name, *(f"{key}={variant[key]}" for key in variant)]))


def is_healed(pixels):
    """None of the blot is left, and the colours spread like the photograph's."""
    pixels, truth = pixels.reshape(-1, 3).astype(float), photo()
    is_clean = np.abs(pixels - BLOT).sum(axis=1).min() > 60
    return is_clean and abs(pixels.mean() - truth.mean()) < truth.std() and 0.5 < pixels.std() / truth.std() < 1.5


def test_it_is_small_enough_and_has_its_checksum(system):
    archive = archive_of(system)
    assert archive.stat().st_size <= MEGABYTES[system.name] * 1e6
    assert Path(f"{archive}.sha256").read_text().split() == [packing.sha256(archive), archive.name]


def test_windows_can_unpack_every_name(system, extracted):
    names = [str(path.relative_to(extracted.parent)) for path in extracted.rglob("*")]
    assert len({name.lower() for name in names}) == len(names)
    if system.name == "windows":
        assert len(rf"C:\Users\{'x' * 20}\AppData\Roaming\GIMP\3.0\plug-ins\{max(names, key=len)}") < 260


def test_it_holds_the_locked_packages_each_with_its_licence(system, extracted):
    wheels = re.findall(r"^([\w-]+)==(\S+)", locking.libraries_lock(system).read_text(), re.MULTILINE)
    locked = [f"{name.replace('-', '_')}-{version}" for name, version in wheels]
    locked += ["-".join(package.split("=")[:2]) for package in locking.locked_python(system)]
    licences = extracted / FOLDER / "licences"
    listed = dict(re.findall(r"(\S+) \(.*?\): (.*)", (licences / "packages.txt").read_text()))
    assert sorted(map(str.lower, listed)) == sorted(locked)
    assert {listed[name] for name in listed if not any(licences.glob(f"{name}/*"))} <= {"GPL"}
    assert "GNU GENERAL PUBLIC LICENSE" in (extracted / FOLDER / "LICENSE.txt").read_text()


def test_no_help_page_sends_to_a_terminal(extracted):
    pages = list(extracted.glob(f"{FOLDER}/help/*.html"))
    assert pages
    assert not [page.name for page in pages if TERMINAL.search(page.read_text(encoding="utf-8"))]


def test_pruning_left_all_that_the_engine_imports(system, extracted):
    runtime, statements = extracted / FOLDER / BUNDLED_PYTHON, set()
    libraries = runtime / system.site_packages
    needing_torch = set(libraries.glob("texsynth/upscaling/deep/*.py"))
    for path in set(libraries.glob("texsynth*/**/*.py")) - needing_torch:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
                package = (getattr(node, "module", None) or node.names[0].name).partition(".")[0]
                if not package.startswith("texsynth") and (libraries / package).is_dir():
                    statements.add(ast.unparse(node))
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "scipy":  # loaded on first use
                statements.add(f"import {ast.unparse(node)}")
    assert {"import cv2", "import scipy.ndimage"} <= statements
    system.run(runtime, "-c", "; ".join(sorted(statements)))


def test_its_own_check_finds_all_well(engine):
    version, verdict = engine.about()
    assert version.startswith(f"Texture Synthesis {__version__}")
    assert verdict == "The plug-in is in place and the engine answers."


@pytest.mark.parametrize(("procedure", "values"), list(cases()))
def test_every_filter_runs_with_nothing_to_compile(engine, procedure, values):
    message, edits = engine.run(procedure, **values)
    assert message["type"] == "done", message
    assert any(any(block) for block in edits)
    assert engine.compiled() == []


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "uint32", "float16", "float32", "float64"])
def test_it_heals_at_every_precision(engine, dtype):
    message, (pixels,) = engine.run("heal-selection", dtype)
    assert message["type"] == "done", message
    assert is_healed(np.frombuffer(pixels, dtype) * (255 / float(selected(np.ones(1), dtype)[0])))
    assert engine.compiled() == []


def test_what_it_lacks_is_said_plainly(engine):
    assert "Choose another method" in engine.run("enlarge", method="deep")[0]["text"]
    assert "Cannot download" in engine.run("heal-selection", hole=WIDE, method="learned")[0]["text"]


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    """Serves a small network with random weights, under any name."""
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    torch.manual_seed(0)
    sizes = {"hidden_size": 64, "num_attention_heads": 1, "intermediate_size": 32, "num_hidden_layers": 1}
    config = transformers.ViTMAEConfig(**sizes, **{f"decoder_{name}": size for name, size in sizes.items()})
    folder = tmp_path_factory.mktemp("network")
    transformers.ViTMAEForPreTraining(config).save_pretrained(folder)
    weights = (folder / "model.safetensors").read_bytes()

    class Hub(http.server.BaseHTTPRequestHandler):
        def do_HEAD(self):
            self.send_response(200)
            for name, value in {"X-Repo-Commit": "a" * 40, "ETag": '"1"', "Content-Length": len(weights)}.items():
                self.send_header(name, str(value))
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(weights)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_learned_heals_after_its_download(system, extracted, hub, tmp_path):
    with relayed(system, extracted / FOLDER, tmp_path, HF_ENDPOINT=hub, HF_HUB_OFFLINE="0") as engine:
        message, edits = engine.run("heal-selection", hole=WIDE, method="learned", **{"learned-network": "a/small"})
        assert message["type"] == "done", message
        assert is_healed(np.frombuffer(edits[0], np.uint8))
        assert engine.compiled() == []
    assert list(tmp_path.glob("hub/**/model.safetensors"))


@pytest.mark.parametrize(("version", "in_a_folder"), list(zip(hosts.VERSIONS, (True, False), strict=True)))
def test_real_gimp_runs_every_filter_from_it_alone(system, extracted, version, in_a_folder):
    """Unpacked into a folder of the archive's name, or straight into the plug-ins folder."""
    if system is not LINUX:
        pytest.skip("The tests can drive GIMP on Linux only.")

    def unpack(profile):
        shutil.copytree(extracted, profile.plug_ins / (extracted.name if in_a_folder else ""), copy_function=os.link)

    try:
        with hosts.gimp3(version, install=unpack, alone=True) as gimp:
            assert gimp.ask("about")["report"].endswith("the engine answers.")
            for name in PROCEDURES:
                run_in_gimp(gimp, name.removeprefix("texsynth-"))
            assert not (gimp.profile.plug_ins.parents[3] / ".cache/texsynth").exists()
    except hosts.Unavailable as reason:
        (pytest.fail if os.environ.get("TEXSYNTH_REQUIRE_GIMP") and in_a_folder else pytest.skip)(str(reason))


def run_in_gimp(gimp, procedure):
    heals = procedure.startswith("heal-selection")
    pixels = scene("heal-selection" if heals else procedure)[1]
    image = gimp.open(pixels, selection=selected(HOLE) if heals else None)
    before = image.state()
    created = image.run(procedure, **SMALL.get(procedure, {}))
    assert created or not same(image.state(), before), procedure
    assert not heals or is_healed(image.pixels()[HOLE])
