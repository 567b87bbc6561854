"""The number of targets: its distributions, and the symmetric functions that update them."""
