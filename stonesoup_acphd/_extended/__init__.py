"""Targets that are more than points: boxes, extents, and the partition of a scan among them."""
