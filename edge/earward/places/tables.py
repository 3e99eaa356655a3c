"""The layout of `places.sqlite`: from its tables to a `PlaceMemory`, and back. See docs/formats.md."""

import json
import math
import sqlite3

import numpy as np

from earward.hardware.device_file import Hardware
from earward.places.memory import Named, PlaceMemory
from earward.places.movement import Movement
from earward.places.spots import Member

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"EwPl")
_LARGEST_VECTOR = 100_000
_SCHEMA = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
    "CREATE TABLE about (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE places (id INTEGER PRIMARY KEY, name TEXT NOT NULL, heard_at REAL NOT NULL)",
    "CREATE TABLE members (id INTEGER PRIMARY KEY, spot INTEGER NOT NULL, place INTEGER, heard_at REAL NOT NULL,"
    " azimuth_deg REAL NOT NULL, published_deg REAL NOT NULL)",
    "CREATE TABLE vectors (id INTEGER PRIMARY KEY, vector BLOB NOT NULL)",
)


def read_revision(database: sqlite3.Connection) -> str:
    return str(_about(database)["revision"])


def _about(database: sqlite3.Connection) -> dict:
    return {key: json.loads(value) for key, value in database.execute("SELECT key, value FROM about")}


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(value)
    return float(value)


def read(database: sqlite3.Connection) -> PlaceMemory:
    """Raises KeyError, TypeError or ValueError if the tables make no sense."""
    about = _about(database)
    source = None if about["source"] is None else str(about["source"])
    hardware = Hardware(_finite(about["spacing_mm"]) / 1000, tuple(map(int, about["channels"])), source)
    if not 0 < about["size"] <= _LARGEST_VECTOR:
        raise ValueError("size")
    memory = PlaceMemory(hardware, int(about["size"]))
    memory.revision = str(about["revision"])
    memory.last_place_id = int(about["last_place_id"])
    memory.movement = Movement(int(about["doubt"]), int(about["doubt_since"]))
    memory.spots.last_id = int(about["last_id"])
    for place, name, heard_at in database.execute("SELECT id, name, heard_at FROM places ORDER BY id"):
        memory.places[place] = Named(str(name), _finite(heard_at))
    members = [
        Member(each, int(spot), place, *map(_finite, numbers))
        for each, spot, place, *numbers in database.execute("SELECT * FROM members ORDER BY id")
    ]
    if {each.place for each in members} - {None} != memory.places.keys():
        raise ValueError("places")
    blobs = dict(database.execute("SELECT id, vector FROM vectors"))
    vectors = np.empty((len(members), memory.size), np.float32)
    for vector, member in zip(vectors, members, strict=True):
        vector[:] = np.frombuffer(blobs[member.id], np.int8).reshape(memory.size)
        vector /= max(float(np.linalg.norm(vector)), 1)
    memory.spots.restore(members, vectors)
    return memory


def write(database: sqlite3.Connection, memory: PlaceMemory, revision: str) -> None:
    """Only the vectors that are new are written, to spare the SD card."""
    if memory.revision is None:
        for statement in _SCHEMA:
            database.execute(statement)
    about = {
        "revision": revision,
        "source": memory.hardware.name,
        "channels": [int(each) for each in memory.hardware.channels],
        "spacing_mm": round(1000 * float(memory.hardware.spacing_m), 3),
        "size": memory.size,
        "last_id": memory.spots.last_id,
        "last_place_id": memory.last_place_id,
        "doubt": memory.movement.doubt,
        "doubt_since": memory.movement.since,
    }
    members = memory.spots.members
    for table in ("about", "places", "members"):
        database.execute(f"DELETE FROM {table}")
    database.executemany("INSERT INTO about VALUES (?, ?)", [(key, json.dumps(about[key])) for key in about])
    database.executemany(
        "INSERT INTO places VALUES (?, ?, ?)",
        [(place, each.name, each.heard_at) for place, each in memory.places.items()],
    )
    database.executemany(
        "INSERT INTO members VALUES (:id, :spot, :place, :heard_at, :azimuth_deg, :published_deg)",
        map(vars, members),
    )
    database.execute("DELETE FROM vectors WHERE id NOT IN (SELECT id FROM members)")
    stored = {each for (each,) in database.execute("SELECT id FROM vectors")}
    for member, vector in zip(members, memory.spots.vectors, strict=True):
        if member.id not in stored:
            levels = np.round(vector * (127 / max(np.abs(vector).max(), 1e-9))).astype(np.int8)
            database.execute("INSERT INTO vectors VALUES (?, ?)", (member.id, levels.tobytes()))
