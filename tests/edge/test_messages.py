import json
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward.messages import (
    Estimate,
    Health,
    Message,
    Mute,
    Place,
    Places,
    Speech,
    Status,
    Talker,
    TalkerCount,
    Talkers,
    Teaching,
    Utterance,
    node_from,
    parse_line,
    topic_prefix,
)


def decimals(lowest, highest, places):
    """Numbers with no more digits than the wire keeps."""
    return st.integers(lowest * 10**places, highest * 10**places).map(lambda each: each / 10**places)


SECONDS = decimals(0, 2 * 10**9, 3)
TIME = st.none() | SECONDS
COUNT = st.integers(min_value=0)
TEXTS = st.lists(st.text(), max_size=3).map(tuple)
MEASURE = st.none() | decimals(-600, 600, 3)
DIRECTION = {
    "azimuth_deg": decimals(-180, 180, 1),
    "elevation_deg": st.none() | decimals(-90, 90, 1),
    "confidence": decimals(0, 1, 2),
}
TALKER = st.builds(Talker, id=COUNT, active=st.booleans(), **DIRECTION)
MESSAGES = {
    Status: st.builds(Status, st.booleans()),
    Estimate: st.builds(Estimate, t=SECONDS, time=TIME, **DIRECTION),
    Speech: st.builds(Speech, SECONDS, st.booleans(), TIME),
    Utterance: st.builds(Utterance, SECONDS, SECONDS, time=TIME, talker=st.none() | COUNT, **DIRECTION)
    | st.builds(
        Utterance, SECONDS, SECONDS, place=st.none() | st.text(), knows_places=st.just(True), **DIRECTION
    ),
    Place: st.builds(Place, SECONDS, st.none() | st.text(), decimals(0, 1, 2), TIME, st.none() | COUNT),
    Places: st.builds(Places, TEXTS, st.lists(COUNT, max_size=3).map(tuple), COUNT),
    Teaching: st.builds(Teaching, st.text(), st.text(), st.text()),
    Talkers: st.builds(Talkers, SECONDS, st.lists(TALKER, max_size=4).map(tuple), TIME),
    TalkerCount: st.builds(TalkerCount, COUNT),
    Mute: st.builds(Mute, st.booleans(), TEXTS),
    Health: st.builds(
        Health,
        t=SECONDS,
        problems=TEXTS,
        overruns=COUNT,
        restarts=COUNT,
        bad_samples=COUNT,
        dropped_messages=COUNT,
        cpu_percent=decimals(0, 400, 3),
        room_fit=MEASURE,
        time=TIME,
        device=st.none() | st.text(),
        size_mm=MEASURE,
        skew_samples=MEASURE,
    ),
}
WITH_FIELDS = st.one_of([each for kind, each in MESSAGES.items() if kind not in (Status, TalkerCount)])
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=3,
)


@pytest.mark.parametrize("kind", get_args(Message))
@given(data=st.data(), node=st.text().map(node_from), ending=st.sampled_from(["", "\n", "\r\n"]))
def test_a_line_gives_back_its_node_and_its_message(kind, data, node, ending):
    message = data.draw(MESSAGES[kind])
    assert parse_line(f"{topic_prefix(node)}{message.topic} {message.payload()}{ending}") == (node, message)


@given(TALKER)
def test_a_talker_is_read_back_from_its_payload(talker):
    assert Talker.from_payload(talker.payload()) == talker


@given(WITH_FIELDS, ANY_JSON)
def test_a_field_from_a_newer_release_is_ignored(message, value):
    payload = json.dumps(json.loads(message.payload()) | {"newer": value})
    assert parse_line(f"earward/pi/{message.topic} {payload}") == ("pi", message)


@given(WITH_FIELDS, ANY_JSON)
def test_no_value_in_any_field_raises(message, value):
    fields = json.loads(message.payload())
    for name in fields:
        parsed = parse_line(f"earward/pi/{message.topic} {json.dumps(fields | {name: value})}")
        assert parsed is None or type(parsed[1]) is type(message)


def test_text_before_the_topic_is_ignored():
    assert parse_line("Dec 24 20:55:36 pi earward[412]: earward/pi/status online") == ("pi", Status(True))


@pytest.mark.parametrize(
    "line",
    [
        "",
        "zigbee2mqtt/bridge/status online",
        "earward/pi/status",
        "earward/a/b/status online",
        "earward/pi/mute/set ON",
        'earward/pi/speaking {"active":true}',
        'earward/pi/newer {"t":1}',
    ],
)
def test_a_foreign_line_or_an_unknown_topic_gives_none(line):
    assert parse_line(line) is None


@pytest.mark.parametrize(
    ("kind", "payload"),
    [
        (Status, "(null)"),
        (Estimate, '{"t":1,"azimuth_deg":3,"conf'),
        (Estimate, '{"t":1,"azimuth_deg":3}'),
        (Estimate, '{"t":1,"azimuth_deg":"3","confidence":1}'),
        (Estimate, '{"t":1,"azimuth_deg":NaN,"confidence":1}'),
        (Estimate, '{"t":true,"azimuth_deg":3,"confidence":1}'),
        (Estimate, "[]"),
        pytest.param(Estimate, "[" * 100_000, id="deeply nested"),
        pytest.param(Speech, f'{{"t":{10**400},"active":true}}', id="too large for a float"),
        (Speech, '{"t":1,"active":"false"}'),
        (Talkers, '{"t":1,"talkers":[3]}'),
        (TalkerCount, "1.5"),
        (Mute, '{"muted":true,"sources":"button"}'),
        (Mute, '{"muted":true,"sources":[1]}'),
    ],
)
def test_a_damaged_payload_raises_and_its_line_gives_none(kind, payload):
    with pytest.raises(ValueError):
        kind.from_payload(payload)
    assert parse_line(f"earward/pi/{kind.topic} {payload}") is None
