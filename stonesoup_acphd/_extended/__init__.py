"""Targets that give many points: their extents, and the partition of a scan into clusters."""
