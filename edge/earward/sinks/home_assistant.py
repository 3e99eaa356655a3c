"""Home Assistant's device discovery: one retained payload that describes every entity of a node."""

import json
from importlib.metadata import version

from earward.messages import (
    Health,
    Mute,
    Place,
    Places,
    Status,
    TalkerCount,
    Teaching,
    topic_prefix,
)

MUTE_COMMAND = f"{Mute.topic}/set"
# Whether there is speech now, retained. `speech` has only the changes, and a crash or an outage loses the last.
SPEAKING = "speaking"
DIRECTION = "direction"  # see `SlowDirection`
TEACH_COMMAND = f"{Place.topic}/teach"

# These are choices, not measurements.
_OCCUPIED_S = 30  # for which a place's binary sensor stays on after speech
_FORGOTTEN_IDS = 64  # the latest, whose entities are removed

_NO_PLACES = Places((), (), 0)
_Component = dict[str, object]


def speaking_payload(active: bool) -> str:
    return json.dumps({"active": active}, separators=(",", ":"))


def _literal(text: str) -> str:
    """As a string in a Jinja template. Nothing in it can end the string, or start a tag."""
    return "'" + "".join(each if each.isalnum() else f"\\U{ord(each):08x}" for each in text) + "'"


def _place_components(prefix: str) -> dict[str, _Component]:
    return {
        "place": {
            "platform": "sensor",
            "state_topic": prefix + Place.topic,
            "value_template": "{{ value_json.place or 'elsewhere' }}",
            "json_attributes_topic": prefix + Place.topic,
            "json_attributes_template": "{{ {'confidence': value_json.confidence} | tojson }}",
            "force_update": True,
            "icon": "mdi:map-marker-radius",
        },
        "teach": {  # It empties when a teaching is over, so that the same name can be entered again.
            "platform": "text",
            "name": "Teach a place",
            "command_topic": prefix + TEACH_COMMAND,
            "state_topic": prefix + Teaching.topic,
            "value_template": "{{ value_json.place if value_json.state == 'waiting' else '' }}",
            "entity_category": "config",
            "icon": "mdi:map-marker-plus",
        },
        "teaching": {
            "platform": "sensor",
            "state_topic": prefix + Teaching.topic,
            "value_template": "{{ value_json.detail[:255] }}",  # the longest state that there can be
            "entity_category": "diagnostic",
            "icon": "mdi:school",
        },
    }


def _occupancy_components(prefix: str, places: Places) -> dict[str, _Component]:
    """By the places' ids, so that an entity outlasts a change of its name."""
    return {
        f"place_{place}": {
            "platform": "binary_sensor",
            "name": f"At {name}",
            "state_topic": prefix + Place.topic,
            "value_template": "{{ 'ON' if value_json.place == " + _literal(name) + " else '' }}",
            "off_delay": _OCCUPIED_S,
            "device_class": "occupancy",
        }
        for place, name in zip(places.ids, places.names, strict=True)
    }


def discovery(
    node: str,
    can_mute: bool,
    counts_talkers: bool = False,
    can_teach: bool = False,
    places: Places = _NO_PLACES,
) -> tuple[str, str]:
    """The topic and the payload. No entity follows `doa`: ten states a second would swamp the recorder."""
    prefix = topic_prefix(node)
    device_id = f"earward_{node}"
    components: dict[str, _Component] = {
        "direction": {
            "platform": "sensor",
            "state_topic": prefix + DIRECTION,
            "value_template": "{{ value_json.azimuth_deg }}",
            "json_attributes_topic": prefix + DIRECTION,
            "unit_of_measurement": "°",
            "suggested_display_precision": 0,
            "force_update": True,  # a second utterance from the same place is news too
            "icon": "mdi:compass-outline",
        },
        "speech": {
            "platform": "binary_sensor",
            "state_topic": prefix + SPEAKING,
            "value_template": "{{ 'ON' if value_json.active else 'OFF' }}",
            "device_class": "sound",
        },
        "problem": {
            "platform": "binary_sensor",
            "state_topic": prefix + Health.topic,
            "value_template": "{{ 'ON' if value_json.problems else 'OFF' }}",
            "json_attributes_topic": prefix + Health.topic,
            "json_attributes_template": "{{ {'problems': value_json.problems} | tojson }}",
            "device_class": "problem",
            "entity_category": "diagnostic",
        },
        "mute": {  # It shows the whole mute, so it stays on while the button holds that.
            "platform": "switch",
            "command_topic": prefix + MUTE_COMMAND,
            "state_topic": prefix + Mute.topic,
            "value_template": "{{ 'ON' if value_json.muted else 'OFF' }}",
            "json_attributes_topic": prefix + Mute.topic,
            "icon": "mdi:microphone-off",
        },
        "talkers": {
            "platform": "sensor",
            "state_topic": prefix + TalkerCount.topic,
            "value_template": "{{ value }}",
            "state_class": "measurement",
            "icon": "mdi:account-multiple",
        },
        "muted": {
            "platform": "binary_sensor",
            "state_topic": prefix + Mute.topic,
            "value_template": "{{ 'ON' if value_json.muted else 'OFF' }}",
            "icon": "mdi:microphone-off",
        },
    }
    components |= _place_components(prefix) | _occupancy_components(prefix, places)
    is_offered = {"talkers": counts_talkers, "muted": can_mute}
    is_offered |= dict.fromkeys(("place", "teach", "teaching"), can_teach)
    for forgotten in range(max(places.last_id - _FORGOTTEN_IDS, 0) + 1, places.last_id + 1):
        if forgotten not in places.ids:
            components[f"place_{forgotten}"] = {"platform": "binary_sensor"}
            is_offered[f"place_{forgotten}"] = False
    for name, component in components.items():
        if is_offered.get(name, True):
            component.setdefault("name", name.capitalize())
            component["unique_id"] = f"{device_id}_{name}"
        else:
            # Home Assistant keeps an entity that is left out, and removes one that has only its platform.
            # It ignores that for an entity that it never had, so no memory of earlier options is needed.
            components[name] = {"platform": component["platform"]}
    release = version("earward")
    payload = {
        "device": {"identifiers": [device_id], "name": f"Earward {node}", "sw_version": release},
        "origin": {"name": "Earward", "sw_version": release},
        "availability_topic": prefix + Status.topic,
        "components": components,
    }
    return f"homeassistant/device/{device_id}/config", json.dumps(payload)
