"""The `earward` command: argument parsing and wiring."""
