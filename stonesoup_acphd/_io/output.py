"""Files out, whole or not at all."""

import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from xopen import xopen

from .errors import InputError

_FORMULA = re.compile(r"\s*(?:[=@]|[-+](?![\d\s.,'\u2019]*(?:e[-+]?\d+)?%?$|-*$|inf$))", re.I)
"""The start of what a spreadsheet would run. A number, or dashes for none, is no formula."""
_MOST_LINKS = 40


def check_writable(path: Path) -> None:
    """Refuse an output path now that would fail after the work is done."""
    if path.is_dir():
        raise InputError.at(path, None, "this is a folder; name a file to write")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir() or not os.access(path if path.exists() else folder, os.W_OK):
        raise InputError.at(path, None, f"cannot write in {folder}")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse an output that cannot be written, or that is another file of the same command."""
    inputs = [path for path in inputs if path]
    taken = [path.resolve() for path in inputs]
    for path in outputs:
        if path and str(path) != "-":
            check_writable(path)
            if path.resolve() in taken or any(_is_same_file(path, own) for own in inputs if own):
                raise InputError.at(
                    path, None, "an output cannot also be another file of the command"
                )
            taken.append(path.resolve())


def _is_same_file(output: Path, source: Path) -> bool:
    """Tell whether an output is an input under another name, or is what standard input reads."""
    try:
        facts = os.fstat(0) if str(source) == "-" else source.stat()
        return output.is_file() and os.path.samestat(output.stat(), facts)
    except OSError:
        return False


@contextmanager
def packed(stream: IO[bytes], path: Path) -> Iterator[IO[bytes]]:
    """Give a stream that compresses into another, if a file's suffix asks for that."""
    if (suffix := path.suffix.lower()[1:]) in ("gz", "bz2", "xz", "zst"):
        with xopen(stream, "wb", threads=0, format=suffix) as packer:  # type: ignore[call-overload]
            yield packer
    else:
        yield stream


def _descriptor_of(path: Path) -> int | None:
    """Return the open file that a path such as - or /dev/stdout stands for, if it does."""
    if str(path) == "-":
        return sys.stdout.fileno()
    for _ in range(_MOST_LINKS):
        if path.name.isdigit() and path.parent.resolve() == Path("/dev/fd").resolve():
            return int(path.name)
        path = path.parent / path.readlink() if path.is_symlink() else path
    return None


@contextmanager
def live_file(path: Path) -> Iterator[IO[bytes]]:
    """Give a stream straight into a file. One that the shell has opened goes on where it is."""
    sys.stdout.flush()
    with naming(path):
        if (descriptor := _descriptor_of(path)) is None:
            path.parent.mkdir(parents=True, exist_ok=True)
        with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
            yield stream


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """Give a stream whose bytes replace a file only if all goes well; '-' is standard output."""
    if _descriptor_of(path) is not None or (path.exists() and not path.is_file()):
        with tempfile.TemporaryFile() as spool:  # a device or a pipe cannot be replaced
            yield spool
            spool.seek(0)
            with live_file(path) as device:
                shutil.copyfileobj(spool, device)
        return
    target = path.resolve()
    draft = target.with_name(f".acphd-{os.getpid()}-{uuid.uuid4().hex[:8]}.part")
    try:
        with naming(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            remove_dead_drafts(target.parent)
            with draft.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Make an error of the system, such as a full disk, name the file that was being written."""
    try:
        yield
    except OSError as error:
        if error.errno is None or isinstance(error, BrokenPipeError):
            raise
        raise OSError(f"cannot write {path}: {error.strerror}") from None


def remove_dead_drafts(folder: Path) -> None:
    """Remove the drafts of processes that were killed while they wrote."""
    for draft in folder.glob(".acphd-[0-9]*-*.part"):
        with suppress(OSError, ValueError):
            if os.name != "posix":  # there, a draft that is still open cannot be removed
                draft.unlink()
                continue
            try:
                os.kill(int(draft.name.split("-")[1]), 0)
            except ProcessLookupError:
                draft.unlink()


def check_own(path: Path, mark: bytes) -> None:
    """Refuse to replace a file that the user did not name, unless it starts as ours do."""
    check_writable(path)
    if not is_own(path, mark):
        raise InputError.at(
            path,
            None,
            "this file would be overwritten, and is not one of ours; choose another --out",
        )


def is_own(path: Path, mark: bytes) -> bool:
    """Tell whether a file is missing, or has a mark near its start."""
    if not path.is_file():
        return True
    with path.open("rb") as stream:
        return mark in stream.read(1024)


def write_text(path: Path, text: str) -> None:
    """Write a whole UTF-8 file."""
    with whole_file(path) as stream:
        stream.write(text.encode())


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a cell's text as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell
