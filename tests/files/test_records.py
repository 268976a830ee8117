"""Each format's record agrees with its codec."""

import pkgutil
from importlib import import_module

import pytest

from texsynth.files import codecs
from texsynth.files.identification import FORMATS, OTHER, ZARR


def test_every_codec_has_one_record():
    recorded = [format.codec.partition(".")[0] for format in FORMATS]
    assert sorted(recorded) == sorted(module.name for module in pkgutil.iter_modules(codecs.__path__))


def test_only_a_folder_and_the_last_resort_have_no_first_bytes():
    assert [format for format in FORMATS if not (format.signature or format.likeness)] == [ZARR, OTHER]


@pytest.mark.parametrize("format", FORMATS, ids=lambda format: format.name)
def test_a_codec_does_what_its_record_says(format):
    codec = import_module(f"texsynth.files.codecs.{format.codec}")
    assert hasattr(codec, "read")
    assert hasattr(codec, "write") == (format.limits is not None)
    assert hasattr(codec, "read_coarser") == format.chunked
    assert hasattr(codec, "is_chunked") == format.chunked
