"""Checkpoints: the zip file, its schema, the coding of values, and older versions."""
