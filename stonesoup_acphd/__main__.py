"""The `stonesoup-acphd` command, which is also `python -m stonesoup_acphd`."""

import sys


def main() -> int:
    """Load the libraries, and run the command."""
    try:
        from ._apps import cli
    except KeyboardInterrupt:
        print("stonesoup-acphd: interrupted: stopped", file=sys.stderr)
        return 130
    return cli.main()


if __name__ == "__main__":
    raise SystemExit(main())
