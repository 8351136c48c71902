"""Writing a file or a folder whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Yield a hidden place to write to, which replaces `path` if all goes well."""
    with tempfile.TemporaryDirectory(
        ".partial", ".", path.parent, ignore_cleanup_errors=True
    ) as folder:
        draft, old = Path(folder, "new", path.name), Path(folder, "old")  # writers read the name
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
