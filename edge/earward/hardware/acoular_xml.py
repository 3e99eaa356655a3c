"""Acoular's XML: a `pos` element for each microphone, in the order of the channels, with x, y and z in metres."""

from itertools import islice
from pathlib import Path
from xml.etree import ElementTree

from earward.errors import SettingsError
from earward.hardware.array import MAX_MICROPHONES, Array
from earward.hardware.array_limits import checked_array

_CURE = 'Give a <pos x="-0.03" y="0" z="0"/> for each microphone, in metres, as Acoular does; or write a mics.csv.'


def array_from_xml(path: Path, text: str) -> Array:
    if "<!ENTITY" in text:  # They can expand without bound.
        raise SettingsError(f"{path} is XML with entities, which Earward does not read. {_CURE}")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as cause:
        raise SettingsError(f"{path} is XML that is cut off or damaged ({cause}). {_CURE}") from cause
    elements = list(islice(root.iterfind(".//{*}pos"), MAX_MICROPHONES + 1))
    if not elements:
        raise SettingsError(f"{path} is XML without any pos element. {_CURE}")
    places_m = [_place(path, element, number) for number, element in enumerate(elements, start=1)]
    return checked_array(path, [*range(len(places_m))], places_m, "metres")


def _place(path: Path, element: ElementTree.Element, number: int) -> list[float]:
    try:
        return [float(element.attrib[axis].replace(",", ".").replace("\u2212", "-")) for axis in "xyz"]
    except (KeyError, ValueError):
        raise SettingsError(f"{path}: pos number {number} lacks a number for x, y or z. {_CURE}") from None
