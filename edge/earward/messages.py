"""What Earward publishes: one dataclass per topic, and their form on the wire (docs/messages.md).

`t`, `start` and `end` are seconds of audio since the first sample. Only live sources add `time`, Unix time.

`payload()` writes a message and `from_payload()` reads it back. The latter ignores fields that it does not know,
and raises `ValueError` if one that it needs is missing or of the wrong type. `parse_line` reads a whole line.
"""

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self, TypeVar, get_args

from earward.errors import SettingsError

_NODE_CHARACTERS = "A-Za-z0-9_-"  # what Home Assistant allows in an id; none of them means anything to MQTT
_NODE_LENGTH = 64
_LINE = f"earward/([{_NODE_CHARACTERS}]{{1,{_NODE_LENGTH}}})/([a-z_]+) (.*)"

_T = TypeVar("_T")


def _time_field(time: float | None) -> str:
    return "" if time is None else f',"time":{time:.3f}'


def _direction_fields(message: "Estimate | Utterance | Talker") -> str:
    bearing = "" if message.bearing_deg is None else f',"bearing_deg":{message.bearing_deg:z.1f}'
    elevation = "" if message.elevation_deg is None else f',"elevation_deg":{message.elevation_deg:z.1f}'
    return (
        f'"azimuth_deg":{message.azimuth_deg:z.1f}{bearing}{elevation},"confidence":{message.confidence:.2f}'
    )


def _talker_field(talker: int | None) -> str:
    return "" if talker is None else f',"talker":{talker}'


def _compact(fields: dict[str, object]) -> str:
    return json.dumps(fields, separators=(",", ":"))


def _legible(value: object) -> str:
    """For what holds names of places, which stay in their own script."""
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def _decoded(payload: str) -> Any:
    try:
        return json.loads(payload)
    except RecursionError as cause:
        raise ValueError("The payload is nested too deeply.") from cause


def _checked(value: object, kind: type[_T], name: str) -> _T:
    """The type must be exact, since to `isinstance` a bool is an int."""
    if type(value) is not kind:
        raise ValueError(f"{name} is missing, or is not of type {kind.__name__}.")
    return value


class _Fields:
    """A JSON object, whose fields are checked as they are read."""

    def __init__(self, decoded: object) -> None:
        self._values: dict[str, Any] = _checked(decoded, dict, "The payload")

    def number(self, name: str) -> float:
        value = self._values.get(name)
        # JSON has one kind of number. By way of text, an integer too large for a float becomes infinite.
        number = float(str(value)) if type(value) is int else _checked(value, float, name)
        if not math.isfinite(number):
            raise ValueError(f"{name} is not finite.")
        return number

    def integer(self, name: str) -> int:
        return _checked(self._values.get(name), int, name)

    def flag(self, name: str) -> bool:
        return _checked(self._values.get(name), bool, name)

    def text(self, name: str) -> str:
        return _checked(self._values.get(name), str, name)

    def texts(self, name: str) -> tuple[str, ...]:
        return tuple(_checked(each, str, f"An item of {name}") for each in self.items(name))

    def items(self, name: str) -> list[object]:
        return _checked(self._values.get(name), list, name)

    def has(self, name: str) -> bool:
        return name in self._values

    def optional(self, read: Callable[[str], _T], name: str) -> _T | None:
        """None for a field that is absent or null."""
        return None if self._values.get(name) is None else read(name)


@dataclass(frozen=True)
class Status:
    """The first and the last message of a run."""

    topic: ClassVar[str] = "status"
    retained: ClassVar[bool] = True
    online: bool

    def payload(self) -> str:
        return "online" if self.online else "offline"

    @classmethod
    def from_payload(cls, payload: str) -> Self:
        if payload not in ("online", "offline"):
            raise ValueError("A status is online or offline.")
        return cls(online=payload == "online")


@dataclass(frozen=True)
class Estimate:
    """The direction of speech in the window that ends at `t`."""

    topic: ClassVar[str] = "doa"
    retained: ClassVar[bool] = False
    t: float
    azimuth_deg: float  # -180 to 180; for microphones in a line and no mounting offset, -90 to 90
    confidence: float  # the probability that the true angle lies within 10 degrees
    time: float | None = None
    elevation_deg: float | None = None  # None for microphones in a line
    bearing_deg: float | None = None  # the direction in the fixed frame, while there is a heading

    def payload(self) -> str:
        direction = _direction_fields(self)
        return f'{{"t":{self.t:.3f},{direction}{_time_field(self.time)}}}'

    @classmethod
    def from_payload(cls, payload: str) -> Self:
        fields = _Fields(_decoded(payload))
        return cls(
            t=fields.number("t"),
            azimuth_deg=fields.number("azimuth_deg"),
            confidence=fields.number("confidence"),
            time=fields.optional(fields.number, "time"),
            elevation_deg=fields.optional(fields.number, "elevation_deg"),
            bearing_deg=fields.optional(fields.number, "bearing_deg"),
        )


@dataclass(frozen=True)
class Speech:
    """Speech started or ended at `t`. Estimates come only between the two."""

    topic: ClassVar[str] = "speech"
    retained: ClassVar[bool] = False
    t: float
    active: bool
    time: float | None = None

    def payload(self) -> str:
        return f'{{"t":{self.t:.3f},"active":{"true" if self.active else "false"}{_time_field(self.time)}}}'

    @classmethod
    def from_payload(cls, payload: str) -> Self:
        fields = _Fields(_decoded(payload))
        return cls(
            t=fields.number("t"),
            active=fields.flag("active"),
            time=fields.optional(fields.number, "time"),
        )


@dataclass(frozen=True)
class Utterance:
    """One direction for all that one talker said between two pauses."""

    topic: ClassVar[str] = "utterance"
    retained: ClassVar[bool] = False
    start: float
    end: float
    azimuth_deg: float
    confidence: float
    time: float | None = None
    elevation_deg: float | None = None
    talker: int | None = None  # the id, while several are followed
    place: str | None = None  # None for somewhere else
    knows_places: bool = False  # Until some place has a name, the payload has no `place`.
    bearing_deg: float | None = None

    def payload(self) -> str:
        direction = _direction_fields(self)
        place = f',"place":{_legible(self.place)}' if self.knows_places else ""
        rest = _talker_field(self.talker) + place + _time_field(self.time)
        return f'{{"start":{self.start:.3f},"end":{self.end:.3f},{direction}{rest}}}'

    @classmethod
    def from_payload(cls, payload: str) -> Self:
        fields = _Fields(_decoded(payload))
        return cls(
            start=fields.number("start"),
            end=fields.number("end"),
            azimuth_deg=fields.number("azimuth_deg"),
            confidence=fields.number("confidence"),
            time=fields.optional(fields.number, "time"),
            elevation_deg=fields.optional(fields.number, "elevation_deg"),
            bearing_deg=fields.optional(fields.number, "bearing_deg"),
            talker=fields.optional(fields.integer, "talker"),
            place=fields.optional(fields.text, "place"),
            knows_places=fields.has("place"),
        )


@dataclass(frozen=True)
class Place:
    """Where the speech comes from, by name. It is sent early in an utterance, and again if the answer changes."""

    topic: ClassVar[str] = "place"
    retained: ClassVar[bool] = False
    t: float
    place: str | None  # None for somewhere else
    confidence: float  # the probability that this is right
    time: float | None = None
    talker: int | None = None  # the id, while several are followed

    def payload(self) -> str:
        rest = _talker_field(self.talker) + _time_field(self.time)
        return f'{{"t":{self.t:.3f},"place":{_legible(self.place)},"confidence":{self.confidence:.2f}{rest}}}'

    @classmethod
    def from_payload(cls, payload: str) -> Self:
        fields = _Fields(_decoded(payload))
        return cls(
            t=fields.number("t"),
            place=fields.optional(fields.text, "place"),
            confidence=fields.number("confidence"),
            time=fields.optional(fields.number, "time"),
            talker=fields.optional(fields.integer, "talker"),
        )


@dataclass(frozen=True)
class Places:
    """The named places, at the start and whenever they change."""

    topic: ClassVar[str] = "places"
    retained: ClassVar[bool] = True
    names: tuple[str, ...]
    ids: tuple[int, ...]  # A place keeps its id when it is renamed.
    last_id: int  # The ids up to it that are not listed were forgotten.

    def payload(self) -> str:
        return _legible(vars(self))

    @classmethod
    def from_payload(cls, payload: str) -> Self:
        fields = _Fields(_decoded(payload))
        ids = tuple(_checked(each, int, "An id") for each in fields.items("ids"))
        return cls(names=fields.texts("names"), ids=ids, last_id=fields.integer("last_id"))


@dataclass(frozen=True)
class Teaching:
    """How the teaching of a place is going."""

    topic: ClassVar[str] = "teaching"
    retained: ClassVar[bool] = False
    place: str
    state: str  # "waiting", and then "taught" or "failed"
    detail: str  # in words, with any warning

    def payload(self) -> str:
        return _legible(vars(self))

    @classmethod
    def from_payload(cls, payload: str) -> Self:
        fields = _Fields(_decoded(payload))
        return cls(place=fields.text("place"), state=fields.text("state"), detail=fields.text("detail"))


@dataclass(frozen=True)
class Talker:
    """One person who is being followed."""

    id: int
    azimuth_deg: float
    confidence: float
    active: bool  # False in a pause
    elevation_deg: float | None = None
    bearing_deg: float | None = None

    def payload(self) -> str:
        direction = _direction_fields(self)
        return f'{{"id":{self.id},{direction},"active":{"true" if self.active else "false"}}}'

    @classmethod
    def from_payload(cls, payload: str) -> Self:
        return cls._from_fields(_Fields(_decoded(payload)))

    @classmethod
    def _from_fields(cls, fields: _Fields) -> Self:
        return cls(
            id=fields.integer("id"),
            azimuth_deg=fields.number("azimuth_deg"),
            confidence=fields.number("confidence"),
            active=fields.flag("active"),
            elevation_deg=fields.optional(fields.number, "elevation_deg"),
            bearing_deg=fields.optional(fields.number, "bearing_deg"),
        )


@dataclass(frozen=True)
class Talkers:
    """Everyone who is followed at `t`, in the order of their ids. The last of a stretch lists nobody."""

    topic: ClassVar[str] = "talkers"
    retained: ClassVar[bool] = False
    t: float
    talkers: tuple[Talker, ...]
    time: float | None = None

    def payload(self) -> str:
        talkers = ",".join(each.payload() for each in self.talkers)
        return f'{{"t":{self.t:.3f},"talkers":[{talkers}]{_time_field(self.time)}}}'

    @classmethod
    def from_payload(cls, payload: str) -> Self:
        fields = _Fields(_decoded(payload))
        return cls(
            t=fields.number("t"),
            talkers=tuple(Talker._from_fields(_Fields(each)) for each in fields.items("talkers")),
            time=fields.optional(fields.number, "time"),
        )


@dataclass(frozen=True)
class TalkerCount:
    """How many are followed, whenever that changes. It spares Home Assistant ten messages a second."""

    topic: ClassVar[str] = "talker_count"
    retained: ClassVar[bool] = True
    count: int

    def payload(self) -> str:
        return str(self.count)

    @classmethod
    def from_payload(cls, payload: str) -> Self:
        return cls(count=_checked(_decoded(payload), int, "The count"))


@dataclass(frozen=True)
class Mute:
    """Whether directions are withheld, and on whose behalf."""

    topic: ClassVar[str] = "mute"
    retained: ClassVar[bool] = True
    muted: bool
    sources: tuple[str, ...] = ()

    def payload(self) -> str:
        return _compact({"muted": self.muted, "sources": self.sources})

    @classmethod
    def from_payload(cls, payload: str) -> Self:
        fields = _Fields(_decoded(payload))
        return cls(muted=fields.flag("muted"), sources=fields.optional(fields.texts, "sources") or ())


@dataclass(frozen=True)
class Health:
    """How the daemon is doing. Counts run from its start."""

    topic: ClassVar[str] = "health"
    retained: ClassVar[bool] = True
    t: float
    problems: tuple[str, ...]
    overruns: int
    restarts: int
    bad_samples: int
    dropped_messages: int
    cpu_percent: float  # of one core, since the previous health message
    room_fit: float | None
    time: float | None = None
    device: str | None = None  # what has been learned of it, in words; None while nothing has
    size_mm: float | None = None
    skew_samples: float | None = None

    def payload(self) -> str:
        fields = vars(self).items()
        return _compact(
            {
                name: round(value, 3) if isinstance(value, float) else value
                for name, value in fields
                if name != "time" or value is not None
            }
        )

    @classmethod
    def from_payload(cls, payload: str) -> Self:
        fields = _Fields(_decoded(payload))
        return cls(
            t=fields.number("t"),
            problems=fields.texts("problems"),
            overruns=fields.integer("overruns"),
            restarts=fields.integer("restarts"),
            bad_samples=fields.integer("bad_samples"),
            dropped_messages=fields.integer("dropped_messages"),
            cpu_percent=fields.number("cpu_percent"),
            room_fit=fields.optional(fields.number, "room_fit"),
            time=fields.optional(fields.number, "time"),
            device=fields.optional(fields.text, "device"),
            size_mm=fields.optional(fields.number, "size_mm"),
            skew_samples=fields.optional(fields.number, "skew_samples"),
        )


Event = Estimate | Speech | Utterance | Talkers | Place | Places | Teaching
Message = Event | TalkerCount | Status | Mute | Health

_CLASS_OF_TOPIC: dict[str, type[Message]] = {each.topic: each for each in get_args(Message)}


def parse_line(line: str) -> tuple[str, Message] | None:
    """The node and the message of `earward/NODE/topic payload`, as `listen` and `mosquitto_sub -v` print it.

    Never raises: a foreign line, a damaged payload and an unknown topic all give None. Unknown fields are ignored,
    and so is whatever stands before `earward/`, such as a log's time stamp. Types are checked, but ranges are not.
    """
    match = re.search(_LINE, line.strip())
    if match is None:
        return None
    node, topic, payload = match.groups()
    if topic not in _CLASS_OF_TOPIC:
        return None
    try:
        return node, _CLASS_OF_TOPIC[topic].from_payload(payload)
    except ValueError:
        return None


class Sink(Protocol):
    """An output. It has a thread of its own, on which both methods are called, so they may block.

    A sink gets every kind of message and skips those it has no use for. If `send` raises, that is logged, the
    message counts as dropped, and the next one is sent as usual.
    """

    def send(self, message: Message) -> None: ...

    def close(self) -> None: ...


def node_from(text: str) -> str:
    """The nearest valid node name."""
    return re.sub(f"[^{_NODE_CHARACTERS}]+", "-", text).strip("-")[:_NODE_LENGTH] or "earward"


def topic_prefix(node: str) -> str:
    """`earward/NODE/`, for a name that can add no level, wildcard or line to a topic."""
    if not re.fullmatch(f"[{_NODE_CHARACTERS}]{{1,{_NODE_LENGTH}}}", node):
        raise SettingsError(
            f"The node name {node[:80]!r} cannot be part of a topic. Use up to {_NODE_LENGTH} ASCII letters, "
            f"digits, _ and -, as in: --node {node_from(node)}"
        )
    return f"earward/{node}/"
