"""Boards, the geometry of their microphones, and how they are mounted."""
