"""Experiments: scenarios, peers, the runs, and the report."""
