"""Files, pipes and microphones, brought to float samples at 16 kHz and cut into steps."""
