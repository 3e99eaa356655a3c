"""What is wrong with the microphones or the model, and the cure."""
