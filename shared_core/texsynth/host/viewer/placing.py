"""Deciding where a mask lies on its image, with the code that the command line uses."""

from texsynth.files.masks.location import Location
from texsynth.files.masks.placing import INDEX, READINGS, NoReading, Placing, place, readings, sentence

__all__ = ["INDEX", "READINGS", "Location", "NoReading", "Placing", "place", "readings", "sentence"]
