"""All the code of training that exists only to open what earlier releases stored. Nothing new is made with it."""
