"""The direction of speech from two microphones."""
