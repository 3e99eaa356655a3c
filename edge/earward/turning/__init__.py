"""For a device that turns, and is told its heading. See docs/robots.md."""
