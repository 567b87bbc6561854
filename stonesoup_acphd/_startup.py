"""Ctrl-C while the command is still importing its libraries, which takes a second or two."""

import os
import signal
import sys
import threading
from pathlib import Path


def _stop(*_: object) -> None:
    os.write(2, b"stonesoup-acphd: interrupted: stopped\n")
    os._exit(130)


def finish() -> None:
    """Give Ctrl-C back to Python."""
    if signal.getsignal(signal.SIGINT) is _stop:
        signal.signal(signal.SIGINT, signal.default_int_handler)


_is_command = Path(sys.argv[0] if sys.argv else "").stem == "stonesoup-acphd" or (
    sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)] == "stonesoup_acphd"
)
if (
    _is_command
    and threading.current_thread() is threading.main_thread()
    and signal.getsignal(signal.SIGINT) is signal.default_int_handler
):
    signal.signal(signal.SIGINT, _stop)
