"""The `stonesoup-acphd` command, which is also `python -m stonesoup_acphd`."""

import sys


def main() -> int:
    """Load the libraries, and run the command."""
    try:
        from ._cli import main as command_line
    except KeyboardInterrupt:
        print("stonesoup-acphd: interrupted: stopped", file=sys.stderr)
        return 130
    return command_line.main()


if __name__ == "__main__":
    raise SystemExit(main())
