"""A draft of a test: a few sweeps of a cheap solver along the load, and what they leave out."""
