"""Writing a file or a folder whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Yield a hidden place to write to, which replaces `path` if all goes well."""
    # Not tempfile's: on Windows, what is made in its private folders stays private when moved.
    folder = path.parent / f".{secrets.token_hex(6)}.partial"
    draft, old = folder / "new" / path.name, folder / "old"  # writers read the name
    try:
        folder.mkdir()
        draft.parent.mkdir()
        yield draft
        if draft.is_file():
            with draft.open("ab") as file:
                os.fsync(file.fileno())
        try:
            if path.is_dir() or (draft.is_dir() and path.exists()):  # which takes two steps
                path.rename(old)
            draft.replace(path)
        finally:
            if old.exists() and not path.exists():
                old.rename(path)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
