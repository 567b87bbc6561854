"""Hindsight: the history of a run, and the smoother."""
