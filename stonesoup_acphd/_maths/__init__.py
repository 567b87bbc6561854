"""Pure functions on float arrays, with no Stone Soup and no state.

The axis of the components is always the last: means are (d, n) and covariances (d, d, n). The
innermost loop of a compiled function then runs along a contiguous row, several at a time.
"""
