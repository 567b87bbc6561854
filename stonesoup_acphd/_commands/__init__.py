"""What `track`, `link` and `fit` do, for the command line and for Python alike."""
