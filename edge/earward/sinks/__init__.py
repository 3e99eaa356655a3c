"""Where messages go: stdout, an MQTT broker, or any other `earward.messages.Sink`."""
