"""`earward doctor`: what is wrong with the microphones, and the cure."""
