"""Writing that replaces a file, or a set of files, whole or not at all."""

import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

# Text, bytes, or a function that writes to the path that it is given, such as `model.save`.
Content = str | bytes | Callable[[Path], object]


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write `content` (text as UTF-8) so that `path` holds the old file or the new one, whole."""
    _replace({Path(path): content})


def write_folder(folder: Path, files: Mapping[str, Content | None]) -> None:
    """Replace all of these files in `folder`, or none; a file whose content is None is removed.

    The folder is made if need be. It is not swapped for a new one, since the user may keep other
    files in it, or work in it.
    """
    missing = [each for each in (folder, *folder.parents) if not each.exists()]
    try:
        with _naming(folder):
            folder.mkdir(parents=True, exist_ok=True)
        _replace({folder / name: content for name, content in files.items()})
    except BaseException:
        for each in missing:
            with suppress(OSError):
                each.rmdir()
        raise


def _replace(files: Mapping[Path, Content | None]) -> None:
    """Write every draft in full, and only then rename them, which takes no room on the disk."""
    # A link is written through, but removed itself.
    targets = {p: p if c is None else Path(os.path.realpath(p)) for p, c in files.items()}
    with ExitStack() as tidy:

        def scratch(target: Path) -> Path:
            path = target.with_name(f".{secrets.token_hex(8)}.tmp")
            tidy.callback(path.unlink, missing_ok=True)
            return path

        drafts = {}
        for path, content in files.items():
            if content is not None:
                _check_target(path, targets[path])
                drafts[path] = scratch(targets[path])
                with _naming(path):
                    _write(drafts[path], content, targets[path])

        with ExitStack() as undo:
            for path, target in targets.items():
                with _naming(path):
                    if not os.path.lexists(target):
                        undo.callback(target.unlink, missing_ok=True)
                    elif len(files) > 1 or path not in drafts:
                        undo.callback(target.rename(scratch(target)).replace, target)
                    if path in drafts:
                        drafts[path].replace(target)
            undo.pop_all()


def _check_target(path: Path, target: Path) -> None:
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it exists and is not a regular file")


def _write(draft: Path, content: Content, target: Path) -> None:
    if callable(content):
        content(draft)
    else:
        with draft.open("xb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
    if target.exists():
        draft.chmod(target.stat().st_mode)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """The system's error names a draft, or no file at all."""
    try:
        yield
    except OSError as error:
        cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
        reason = cause.strerror or cause
        raise type(error)(f"cannot write {path}: {reason}; nothing was replaced") from cause
