"""Tracks and potential sources as ODAS writes them. Its readers depend on the layout, line breaks included."""

import numpy as np

from earward.hardware.array import Array, unit_vectors
from earward.messages import Talker
from earward.sinks.odas_slots import SLOTS, SlottedSnapshot
from earward.tracking.snapshots import Peak, Snapshot

_NO_TRACK = '"id": 0, "tag": "", "x": 0.000, "y": 0.000, "z": 0.000, "activity": 0.000'
_NO_PEAK = '"x": 0.000, "y": 0.000, "z": 1.000, "E": 0.000'


def odas_object(number: int, slots: list[str]) -> bytes:
    rows = ",\n".join(f"        {{ {slot} }}" for slot in slots)
    return f'{{\n    "timeStamp": {number},\n    "src": [\n{rows}\n    ]\n}}\n'.encode()


class OdasFormat:
    """Vectors are in the frame of the microphones' own coordinates, whatever their mounting."""

    def __init__(self, array: Array, offset_deg: float = 0.0, mirrored: bool = False) -> None:
        self._offset_deg = offset_deg
        self._sign = -1 if mirrored else 1
        self._frame = np.eye(3)
        if array.is_line:
            self._frame = np.array([array.axis, array.broadside, np.zeros(3)])

    def _vector(self, source: Talker | Peak) -> str:
        vector = unit_vectors(self._sign * (source.azimuth_deg - self._offset_deg), source.elevation_deg or 0)
        return '"x": {:z.3f}, "y": {:z.3f}, "z": {:z.3f}'.format(*vector @ self._frame)

    def tracks(self, snapshot: SlottedSnapshot) -> list[str]:
        talkers = {each.id: each for each in snapshot.talkers}
        return [
            f'"id": {each.id}, "tag": "dynamic", {self._vector(each)}, "activity": {each.active:.3f}'
            if each
            else _NO_TRACK
            for each in map(talkers.get, snapshot.ids)
        ]

    def potentials(self, snapshot: Snapshot) -> list[str]:
        slots = [f'{self._vector(peak)}, "E": {peak.share:.3f}' for peak in snapshot.peaks]
        return slots + [_NO_PEAK] * (SLOTS - len(slots))
