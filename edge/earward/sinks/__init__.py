"""Where messages go: stdout, an MQTT broker, a reader of ODAS's streams, or any other `earward.messages.Sink`.

Audio goes only to an `AudioSink`, behind an `AudioStream`: a file, a pipe, a virtual microphone or ODAS's audio feeds.
"""
