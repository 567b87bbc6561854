"""Comparing trackers: the plan, its scenarios and peers, the runs, and the report."""
