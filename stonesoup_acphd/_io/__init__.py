"""Tables and configs, in and out.

Libraries unpack, decode, split, parse and print. This folder adds what is particular to tracking.
A table comes in through these stages:

- a `Source` has a header and cells, from text, Parquet, a workbook or the user's own table;
- a `Schema` says which column is what, and in which unit;
- a `Table` gives times and numbers;
- a `ReadingsFile` gives each sensor's measurements and poses;
- a `ScanFile` gives the scans of each recording.
"""

import signal

import polars  # noqa: F401

if hasattr(signal, "siginterrupt"):
    # Importing polars makes Ctrl-C wait for any blocking read to end. This undoes that.
    signal.siginterrupt(signal.SIGINT, True)
