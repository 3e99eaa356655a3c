"""Recording a dataset on the device: guided, labelled takes, and ambient speech."""
