name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  tests:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.14"] # with PyMaxflow, and without it
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Provide OpenGL for napari
        if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v3
      - name: Install the system's packages
        if: runner.os == 'Linux'
        run: make system-packages
      - name: Install
        run: |
          python -m pip install uv
          uv pip install --system --torch-backend cpu --editable ".[napari,deep,docs,formats,learned,quick,science,test]"
      - run: python -m pytest --numprocesses 2 --dist loadfile

  checks:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        target: [lint, docs, lowest, wheels]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11" # the lowest versions have no wheels for a later one
      - run: make ${{ matrix.target }}
