"""From single windows to a talker and their utterances."""
