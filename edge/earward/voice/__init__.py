"""The talker's voice, without the rest of the room. See docs/voice.md."""
