"""From steps of samples to the probability of each angle."""
