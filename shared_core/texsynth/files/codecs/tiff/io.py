"""The TIFF codec's functions, under the names by which `formats` calls them."""

from texsynth.files.codecs.tiff.reader import is_chunked, read, read_coarser
from texsynth.files.codecs.tiff.writer import check_writable, write

__all__ = ["check_writable", "is_chunked", "read", "read_coarser", "write"]
