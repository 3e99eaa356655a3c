"""Home Assistant's device discovery: one retained payload that describes every entity of a node."""

import json
from importlib.metadata import version

from earward.messages import Health, Mute, Status, TalkerCount, Utterance, topic_prefix

MUTE_COMMAND = f"{Mute.topic}/set"
# Whether there is speech now, retained. `speech` has only the changes, and a crash or an outage loses the last.
SPEAKING = "speaking"


def speaking_payload(active: bool) -> str:
    return json.dumps({"active": active}, separators=(",", ":"))


def discovery(node: str, can_mute: bool, counts_talkers: bool = False) -> tuple[str, str]:
    """The topic and the payload. No entity follows `doa`: ten states a second would swamp the recorder."""
    prefix = topic_prefix(node)
    device_id = f"earward_{node}"
    components: dict[str, dict[str, object]] = {
        "direction": {
            "platform": "sensor",
            "state_topic": prefix + Utterance.topic,
            "value_template": "{{ value_json.azimuth_deg }}",
            "json_attributes_topic": prefix + Utterance.topic,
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
    is_offered = {"talkers": counts_talkers, "muted": can_mute}
    for name, component in components.items():
        if is_offered.get(name, True):
            component |= {"name": name.capitalize(), "unique_id": f"{device_id}_{name}"}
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
