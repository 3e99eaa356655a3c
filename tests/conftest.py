from contextlib import ExitStack

import pytest
from hypothesis import settings

from mosquitto import MOSQUITTO, Mosquitto
from tools import CHECKOUT, find_shared_data, need

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The public speech, rooms and recordings that docs/data.md lists."""
    return find_shared_data(CHECKOUT)


@pytest.fixture
def broker(tmp_path):
    need(MOSQUITTO, "mosquitto")
    need("mosquitto_sub", "mosquitto-clients")
    with ExitStack() as stack:
        yield Mosquitto(tmp_path, stack)
