"""Scores, pictures, and the signs that a run or its config has gone wrong."""
