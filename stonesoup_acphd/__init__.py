"""Unscented auxiliary particle CPHD, PHD and PMB filters for Stone Soup.

The names of `_public` are the interface, and the sub-packages are private. They are imported when
the first is used, so that the command can answer Ctrl-C while its libraries load.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._public import *  # noqa: F403
else:

    def __getattr__(name):
        if not name.startswith("_") or name == "__all__":
            public = importlib.import_module("._public", __name__)
            globals().update({own: getattr(public, own) for own in [*public.__all__, "__all__"]})
            if name in globals():
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return __getattr__("__all__")
