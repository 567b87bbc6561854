"""Text files in, whatever their encoding, and any file out, whole or not at all."""

import codecs
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class InputError(ValueError):
    """Bad input. The message names the file, the line or key, and the cause."""

    @classmethod
    def at(cls, path: Path | str, line: int | None, cause: object) -> "InputError":
        """Make the error for a line of a file, or for the file as a whole."""
        return cls(f"{path}{'' if line is None else f', line {line}'}: {cause}")


def detect_encoding(stream: IO[bytes]) -> str:
    """Tell a stream's encoding from its mark or its bytes; Windows-1252 is the last resort."""
    head = stream.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("this is a workbook or an archive, not text; save or unpack it as text")
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while head:
            decoder.decode(head)
            head = stream.read(1 << 16)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def check_writable(path: Path) -> None:
    """Refuse an output path now that would fail after the work is done."""
    if path.is_dir():
        raise InputError.at(path, None, "this is a folder; name a file to write")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir() or not os.access(path if path.exists() else folder, os.W_OK):
        raise InputError.at(path, None, f"cannot write in {folder}")


@contextmanager
def whole_file(path: Path | str) -> Iterator[IO[bytes]]:
    """Give a stream whose bytes replace a file only if all goes well; '-' is standard output."""
    if str(path) == "-" or (Path(path).exists() and not Path(path).is_file()):
        with tempfile.TemporaryFile() as spool:  # a device or a pipe cannot be replaced
            yield spool
            spool.seek(0)
            if str(path) == "-":
                sys.stdout.flush()
                shutil.copyfileobj(spool, sys.stdout.buffer)
                sys.stdout.buffer.flush()
            else:
                with open(path, "wb") as device:
                    shutil.copyfileobj(spool, device)
        return
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a whole UTF-8 file."""
    with whole_file(path) as stream:
        stream.write(text.encode())


def as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a cell's text as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
