"""The smoother: a search for the likeliest trajectories, and their smoothed states.

stage
    One sensor's scan, with what the search needs to know of it.
head, tail
    A trajectory up to some stage, from the forward pass; the likelihood of its rest, from the
    backward pass.
sweep
    One forward pass that joins heads to tails anew.
"""
