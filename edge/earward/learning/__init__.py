"""What is learned while listening: the device, and how well the room still fits a calibrated model."""
