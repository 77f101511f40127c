"""Object code on disk.

A cached file is run as machine code, so the directory is used only if it belongs to us and nobody
else can write to it. Each file starts with a digest of the rest: a damaged one is a miss. The
cache is never needed, so none of its failures is an error.
"""

from __future__ import annotations

import hashlib
import logging
import os
import pwd
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

log = logging.getLogger(__name__)

MAX_FILES = 256
_FORMAT = b"petrel-object-1\n"
_HEADER_SIZE = len(_FORMAT) + hashlib.sha256().digest_size


def default_directory() -> Path:
    if chosen := os.environ.get("PETREL_CACHE_DIR"):
        return Path(chosen) / "jit"
    base = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    with suppress(OSError, KeyError):
        # `sudo -E` keeps the user's home, which must not fill with root's files.
        owner = next(path for path in (base, *base.parents) if path.exists()).stat().st_uid
        if owner not in (os.geteuid(), 0):
            base = Path(pwd.getpwuid(os.geteuid()).pw_dir) / ".cache"
    return base / "petrel" / "jit"


class ObjectCache:
    def __init__(self, directory: Path | None = None) -> None:
        self.directory = directory or default_directory()

    def read(self, key: str) -> bytes | None:
        try:
            with self._opened() as folder:
                with open(os.open(key, os.O_RDONLY | os.O_NOFOLLOW, dir_fd=folder), "rb") as file:
                    _require_private(file.fileno())
                    header, code = file.read(_HEADER_SIZE), file.read()
                with suppress(OSError):
                    os.utime(key, dir_fd=folder)
        except OSError:
            return None
        return code if header == _header(code) else None

    def write(self, key: str, code: bytes) -> None:
        partial = f"{uuid4().hex}.partial"
        try:
            self.directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            with self._opened() as folder:
                created = os.open(partial, os.O_WRONLY | os.O_CREAT, 0o600, dir_fd=folder)
                with open(created, "wb") as file:
                    file.write(_header(code) + code)
                os.replace(partial, key, src_dir_fd=folder, dst_dir_fd=folder)
                _evict_oldest(folder)
        except OSError as error:
            log.warning("not caching machine code in %s: %s", self.directory, error.strerror)

    @contextmanager
    def _opened(self) -> Iterator[int]:
        """The directory as a descriptor, so that it cannot be swapped once it is checked."""
        folder = os.open(self.directory, os.O_RDONLY | os.O_DIRECTORY)
        try:
            _require_private(folder)
            yield folder
        finally:
            os.close(folder)


def _header(code: bytes) -> bytes:
    return _FORMAT + hashlib.sha256(code).digest()


def _require_private(descriptor: int) -> None:
    status = os.fstat(descriptor)
    if status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError(0, "another user can write to it")


def _evict_oldest(folder: int) -> None:
    with suppress(FileNotFoundError):  # another process is evicting too
        names = os.listdir(folder)
        if len(names) > MAX_FILES:
            names.sort(key=lambda name: os.stat(name, dir_fd=folder).st_mtime_ns)
            for name in names[:-MAX_FILES]:
                os.unlink(name, dir_fd=folder)
