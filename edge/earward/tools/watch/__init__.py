"""`earward watch`: dials in the terminal."""
