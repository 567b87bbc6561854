"""The bytes and the lines of a file or of a stream."""

import io
import math
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

from charset_normalizer import from_bytes
from xopen import xopen

from .errors import InputError, setting
from .output import naming

_WIDE, _NARROW = ["utf_32", "utf_16", "utf_16_le", "utf_16_be"], ["utf_8", "cp1252", "latin_1"]
_BLOCK = 2**16


def encoding_of(data: bytes) -> str:
    """Return the first encoding under which some bytes are text with a word or a number in it.

    The library's own ranking is for prose: it takes one in ten tables in UTF-8 for Windows-1252.
    """
    names = _WIDE + _NARROW if b"\0" in data else _NARROW
    match = min(
        from_bytes(data, cp_isolation=names, threshold=math.inf),
        key=lambda own: (not re.search("[ -~]{2}", str(own)), names.index(own.encoding)),
    )
    return "utf_8_sig" if match.bom and match.encoding == "utf_8" else match.encoding


def is_stream(path: Path) -> bool:
    """Tell whether a path can be read only once: '-' for standard input, or a pipe."""
    return str(path) == "-" or path.is_fifo() or path.is_char_device()


class Input:
    """An open file, which may be compressed. A stream is copied to its end unless ``is_live``."""

    def __init__(self, path: Path, is_live: bool) -> None:
        is_standard = str(path) == "-"
        self.name = "standard input" if is_standard else str(path)
        self.is_live = is_live and is_stream(path)
        self._file: IO[bytes]
        self.lacks_end = False
        """Whether the last line has been read, and had no line end."""
        with self.blamed():
            self._file = open(0 if is_standard else path, "rb", closefd=not is_standard)  # noqa: SIM115
        if is_stream(path) and not is_live:
            with naming(f"a temporary file in {tempfile.gettempdir()}"), self._file as stream:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                shutil.copyfileobj(stream, self._file)
                self._file.flush()
        weakref.finalize(self, self._file.close)
        with self.blamed():
            self._bytes = self._unpacked()
            self.head: bytes = self._bytes.peek(_BLOCK)
            """Its first bytes."""

    def rewound(self) -> Any:
        """Return the bytes from the start. A live stream has them only once."""
        return self._bytes if self.is_live else self._unpacked()

    def encoding(self) -> str:
        """Tell the encoding by the first lines that are more than ASCII; of a stream, its first."""
        if self.is_live:
            lines = self.head[: self.head.rfind(b"\n") + 1]
        else:
            with self.blamed(), self.rewound() as data:
                blocks = iter(lambda: data.read(_BLOCK) + data.readline(_BLOCK), b"")
                first = next(blocks, b"")
                lines = next((own for own in chain([first], blocks) if not own.isascii()), first)
        is_half_a_line_end = lines.endswith(b"\n") and len(lines) % 2  # as in UTF-16
        return encoding_of(lines[:-1] if is_half_a_line_end else lines)

    def lines(self, encoding: str, limit: int) -> Iterator[str]:
        """Yield the lines with their ends; those of a stream, each as soon as it is there."""
        with self.blamed(), io.TextIOWrapper(self.rewound(), encoding, newline="") as text:
            line = ""
            for number, line in enumerate(iter(partial(text.readline, limit + 2), ""), 1):
                if len(line) > limit and len(line.rstrip("\r\n")) > limit:
                    advice = f"set {setting('max_line_length', 'N')} to raise it"
                    cause = f"longer than the limit of {limit}; {advice}"
                    raise InputError.at(self.name, number, cause)
                yield line
            self.lacks_end = not line.endswith(("\n", "\r"))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn an error in reading into one that names the file."""
        try:
            yield
        except InputError:
            raise
        except UnicodeError as error:
            cause = f"{error}; set {setting('encoding', 'NAME')}"
            raise InputError.at(self.name, None, cause) from None
        except Exception as error:  # each library has its own for damaged data
            cause = getattr(error, "strerror", None) or f"it is cut short or damaged: {error}"
            raise InputError.at(self.name, None, cause) from None

    def _unpacked(self) -> Any:
        """Open it by its descriptor, so that its content tells the compression, not its name."""
        if not self.is_live:
            os.lseek(self._file.fileno(), 0, os.SEEK_SET)
        return xopen(open(self._file.fileno(), "rb", closefd=False), "rb", threads=0)
