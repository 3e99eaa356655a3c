"""HAT LEDs and button, and the serial link to a microcontroller."""
