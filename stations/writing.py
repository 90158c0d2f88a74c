"""Writing files so that an interruption never leaves half of one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from .errors import InputError


def check_writable(path: str | os.PathLike) -> Path:
    """Refuse, before any long work, a path that cannot become a file."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise InputError(f"cannot write {os.fspath(path)!r}: it is a folder")
    if not target.parent.is_dir():
        raise InputError(
            f"cannot write {os.fspath(path)!r}: there is no folder {str(target.parent)!r}"
        )
    return target


@contextmanager
def replacing(path: str | os.PathLike) -> Iterator[Path]:
    """Give a draft path beside `path`, which takes its place once the block has ended well."""
    target = check_writable(path)
    draft = target.with_name(f".{uuid4().hex}{target.suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
