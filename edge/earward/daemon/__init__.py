"""What keeps `earward listen` running for months: its loop, its health and its tie to systemd."""
