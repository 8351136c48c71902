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
        draft = Path(folder, "new")
        yield draft
        if draft.is_file():
            with draft.open("ab") as file:
                os.fsync(file.fileno())
        elif path.exists():  # a folder cannot be replaced in one step
            path.rename(Path(folder, "old"))
        draft.replace(path)
