"""The public interface as text, one line for each thing that a program can use.

`python -m tests.interface` prints it. A release adds those that its manual shows to
`data/interface.txt`.
"""

import inspect

import stonesoup_acphd as ac
from stonesoup_acphd._cli.main import parser


def arguments(function):
    names = inspect.signature(function).parameters
    return " ".join(name for name in names if name not in ("self", "args", "kwargs"))


def members(name, cls):
    for member in dir(cls):
        owner = next((base for base in cls.__mro__ if member in vars(base)), object)
        if member[0] != "_" and owner.__module__.startswith("stonesoup_acphd"):
            value = getattr(cls, member)
            yield f"{name}.{member}: {arguments(value) if inspect.isroutine(value) else ''}"


def lines():
    for name in ac.__all__:
        value = getattr(ac, name)
        yield f"{name}: {arguments(value.__init__ if inspect.isclass(value) else value)}"
        yield from members(name, value) if inspect.isclass(value) else ()
    for command, own in parser()._subparsers._group_actions[0].choices.items():
        for action in own._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"stonesoup-acphd {command} {flag}:"


if __name__ == "__main__":
    print("\n".join(line.rstrip() for line in lines()))
