# Each target sets up all that it needs, in .venv.
PYTHON ?= python3
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := .venv/$(SCRIPTS)
# Debian's names for what Qt needs, and for what the tests and the peers need besides.
QT := libgl1 libgl1-mesa-dri libglx-mesa0 libegl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 \
	libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxcb-xinerama0 fonts-dejavu-core
TESTING := xvfb xauth dicom3tools libimage-exiftool-perl
PEERS := gmic libopencv-dev pkg-config g++

.PHONY: demo napari quick test lint lowest newest kernels wheels docs pictures benchmark scale system-packages

demo: .venv/with-engine
	$(BIN)/texsynth demo

napari: .venv/with-napari
	@sh .ci/system-packages $(QT)
	$(BIN)/python -m napari_texsynth

# The engine alone: no PyTorch, Qt, GIMP, model or system package.
ENGINE_TESTS := $(addprefix tests/,analogies core defects inpainting matching seams synthesis upscaling) \
	tests/test_docstrings.py tests/test_methods.py \
	--ignore tests/inpainting/test_learned.py --ignore tests/upscaling/test_deep.py -k "not deep and not no_index_is_out_of_range"
quick: .venv/with-quick
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/pytest --quiet -p no:napari -p no:pytest-qt --numprocesses auto --dist loadfile $(ENGINE_TESTS) \
		--ignore tests/upscaling/test_volumes.py

test: lint system-packages
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/with-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# PyTorch is left out: its old releases come as gigabytes of GPU libraries.
LOWEST := .venv-lowest
LOWEST_TESTS := tests/test_smoke.py tests/files tests/core/test_kernel_cache.py \
	tests/napari/test_plugin.py tests/napari/test_files.py
lowest: .venv/pyvenv.cfg system-packages
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/python .ci/lowest_versions.py formats learned napari science > $(LOWEST)/pins.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --requirement $(LOWEST)/pins.txt --editable . \
		hypothesis openslide-bin openslide-python pytest pytest-qt pytest-xdist rasterio SimpleITK
	$(LOWEST)/$(SCRIPTS)/pytest --quiet --numprocesses 2 --dist loadfile $(LOWEST_TESTS)

# The newest Python gets newer libraries than 3.11 does. It comes from conda-forge, by micromamba.
NEWEST := .venv-newest
newest: .venv/pyvenv.cfg system-packages
	$(BIN)/python -m pip install --quiet uv
	rm -rf $(NEWEST)
	micromamba create --quiet --yes --prefix "$(CURDIR)/$(NEWEST)" --channel conda-forge python
	$(BIN)/uv pip install --quiet --python $(NEWEST)/bin/python --only-binary scikit-image \
		--editable ".[formats,quick,science]" openslide-bin openslide-python rasterio SimpleITK
	$(NEWEST)/bin/pytest --quiet --numprocesses 2 --dist loadfile tests/files $(ENGINE_TESTS)

# The engine, and all else that can differ on Windows: paths, open files, code pages and child processes.
WINDOWS_TESTS ?= tests/files $(ENGINE_TESTS) \
	$(patsubst %,tests/cli/test_%.py,batches commands provenance safety scale) \
	$(patsubst %,tests/gimp/test_%.py,about child_process failures install)
.PHONY: windows
windows: .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet uv
	sh .ci/windows-tests $(BIN) --quiet --numprocesses 2 --dist loadfile $(WINDOWS_TESTS)

kernels: .venv/with-quick
	$(BIN)/python tests/core/list_kernels.py

docs: .venv/with-docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs . site
	@echo "The manual is in site/index.html."

wheels: .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --upgrade pip
	$(BIN)/python .ci/check_wheels.py

# The archives for GIMP users who have no Python.
SYSTEMS ?= linux windows
.PHONY: bundle bundle-locks test-bundle
bundle: .venv/with-bundle
	$(BIN)/python -m bundle_builder $(SYSTEMS)

bundle-locks: .venv/with-bundle
	$(BIN)/python -m bundle_builder --update-locks linux windows macos

test-bundle: bundle .venv/with-tests
	TEXSYNTH_BUNDLES="$(SYSTEMS)" $(BIN)/pytest --quiet tests/gimp/test_archives.py

pictures: .venv/with-tests system-packages
	$(BIN)/python docs/make_pictures.py

TASKS ?= inpaint camera smooth defects synthesize upscale enlarge
benchmark: .venv/with-peers
	@for task in $(TASKS); do echo "$$task"; \
		$(BIN)/python benchmarks/compare.py $$task $${PICTURES:+--pictures "$$PICTURES"} || exit; done

scale: .venv/with-tests
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/thick_slices.py
	$(BIN)/python benchmarks/memory.py

system-packages:
	@sh .ci/system-packages $(QT) $(TESTING)

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

EXTRAS_napari := [napari]
EXTRAS_tests := [napari,deep,docs,formats,learned,quick,science,test]
EXTRAS_quick := [quick]
EXTRAS_docs := [docs]
.venv/with-engine .venv/with-napari .venv/with-docs .venv/with-quick .venv/with-tests: .venv/with-%: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".$(EXTRAS_$*)"
	@touch $@

.venv/with-bundle: .venv/with-engine
	$(BIN)/python -m pip install --quiet uv
	@touch $@

.venv/with-peers: benchmarks/requirements.txt .venv/with-engine
	@sh .ci/system-packages $(PEERS)
	$(BIN)/python -m pip install --quiet -r $<
	@touch $@
