"""The maths of learning a tracker: timing, densities of clutter, and noise from tracks."""
