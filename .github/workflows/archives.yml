name: Archives for GIMP

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    name: ${{ matrix.system }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: linux, os: ubuntu-latest }
          - { system: windows, os: windows-latest }
          - { system: macos, os: macos-latest }
    env:
      TEXSYNTH_BUNDLES: ${{ matrix.system }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none
      - name: Install
        run: python -m pip install --editable ".[quick]" uv
      - name: Compare the tag with the version
        if: github.ref_type == 'tag'
        run: test "$GITHUB_REF_NAME" = "v$(python -c 'import texsynth; print(texsynth.__version__, end="")')"
      - name: Build
        run: python -m bundle_builder "$TEXSYNTH_BUNDLES"
      - name: Test the archive as built
        run: python -m pytest tests/gimp/test_archives.py
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.system }}
          path: dist/texsynth-gimp-*
          compression-level: 0
          if-no-files-found: error

  release:
    name: Draft a release
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          merge-multiple: true
      - name: Check the checksums
        run: sha256sum --check ./*.sha256
      - name: Attach the archives to a draft, for a person to publish
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes ./texsynth-gimp-*
