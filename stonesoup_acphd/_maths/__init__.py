"""Layer 1, the maths: pure functions on float arrays, with no Stone Soup and no state.

The particle axis is always the last: means are (d, n) and covariances (d, d, n). Algebra on
thousands of tiny matrices is then a few operations on long, contiguous rows.
"""
