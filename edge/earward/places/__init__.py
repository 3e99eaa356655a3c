"""Named places, which are told apart by the room's echoes. See docs/places.md and docs/places-method.md."""
