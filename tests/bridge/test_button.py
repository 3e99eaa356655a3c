import warnings
from types import SimpleNamespace

import gpiozero
import pytest

from earward.messages import Mute
from earward_bridge import button, open_button


@pytest.fixture
def drive(pins, monkeypatch):
    """Drives a mock pin through `(seconds to wait, level)`, on a clock that only this advances."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(button, "time", clock)

    def drive(pin, *edges):
        for wait_s, level in edges:
            clock.now += wait_s
            pins.pin(pin).drive_high() if level else pins.pin(pin).drive_low()

    return drive


PRESS = ((1, 0), (0.2, 1))
BOUNCY_PRESS = ((1, 0), (0.001, 1), (0.002, 0), (2, 1), (0.003, 0), (0.001, 1))


@pytest.mark.parametrize(("board", "pin"), [("respeaker-v1", 17), ("aiy", 23), (None, 17)])
@pytest.mark.parametrize("press", [PRESS, BOUNCY_PRESS])
def test_one_press_mutes_and_the_next_unmutes(drive, bridge, mute, board, pin, press):
    bridge(board, button=True)
    drive(pin, *press, *press)
    assert mute.take_changes() == [Mute(True, ("button",)), Mute(False)]


def test_the_button_cannot_undo_the_microcontrollers_mute(drive, bridge, mute):
    bridge(button=True)
    mute.set(True, "serial")
    drive(17, *PRESS, *PRESS)
    assert mute.muted


def test_another_pin_can_be_chosen(drive, bridge, mute, monkeypatch, caplog):
    monkeypatch.setenv("EARWARD_BUTTON_PIN", "40")
    assert bridge("waveshare", button=True) == []
    assert "from 0 to 27" in caplog.text
    monkeypatch.setenv("EARWARD_BUTTON_PIN", "22")
    bridge("waveshare", button=True)
    drive(22, *PRESS)
    assert mute.muted


def test_a_closed_button_frees_its_pin(drive, bridge, mute):
    bridge(button=True)[0].close()
    drive(17, *PRESS)
    assert not mute.muted
    assert len(bridge(button=True)) == 1


def test_a_pin_in_use_gets_one_line(pins, bridge, caplog):
    with gpiozero.LED(17):
        assert bridge(button=True) == []
    (line,) = caplog.messages
    assert "GPIO17 is in use" in line


def test_without_a_pin_driver_there_is_one_line_and_none_of_gpiozeros_warnings(monkeypatch, caplog, recwarn):
    def fall_through():
        for driver in ("lgpio", "rpigpio"):
            warnings.warn(gpiozero.PinFactoryFallback(f"Falling back from {driver}: absent"), stacklevel=1)
        raise gpiozero.BadPinFactory("Unable to load any default pin factory!")

    monkeypatch.setattr(gpiozero.Device, "pin_factory", None)
    monkeypatch.setattr(gpiozero.Device, "_default_pin_factory", fall_through)
    assert open_button(None, print) is None
    (line,) = caplog.messages
    assert "(lgpio: absent)" in line and "gpio group" in line
    assert not recwarn
