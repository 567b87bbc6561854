"""`python -m stonesoup_acphd` is the `stonesoup-acphd` command."""

from ._apps.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
