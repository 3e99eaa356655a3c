"""Home Assistant with MQTT and automations, and nothing else that uses a network. Run it in that package's Python.

    core.py CONFIG_FOLDER BROKER_PORT

It prints each new state as a line of JSON, with null for an entity that is removed, and calls a service for each line
`[DOMAIN, SERVICE, DATA]` of JSON on stdin.
"""

import asyncio
import json
import logging
import sys

from homeassistant import bootstrap, config, config_entries, core, loader
from homeassistant.setup import async_setup_component


@core.callback
def show(event):
    state = event.data["new_state"]
    print(json.dumps([event.data["entity_id"], state.state if state else None]), flush=True)


async def main(folder, port):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    settings = await config.async_hass_config_yaml(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, settings)
    await loader.async_get_custom_components(hass)
    await bootstrap.async_load_base_functionality(hass)
    hass.bus.async_listen("state_changed", show)
    # MQTT wants these only for its forms. Counted as set up, they start no server and look for no adapter.
    hass.config.components.update({"http", "file_upload", "websocket_api"})
    for domain in ("homeassistant", "mqtt", *settings):
        assert await async_setup_component(hass, domain, settings), domain
    await hass.async_start()
    if not hass.config_entries.async_entries("mqtt"):
        flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
        await hass.config_entries.flow.async_configure(
            flow["flow_id"], {"broker": "127.0.0.1", "port": int(port)}
        )
    while line := await asyncio.to_thread(sys.stdin.readline):
        await hass.services.async_call(*json.loads(line), blocking=True)
    await hass.async_stop()


logging.basicConfig()
asyncio.run(main(*sys.argv[1:]))
