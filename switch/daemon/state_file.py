"""Keeps a state's every acknowledged change in a file.

A transaction costs one `write` before it is acknowledged, which is enough to outlive the process.
A background thread then syncs the file, and rewrites it once the journal outgrows the snapshot.
"""

from __future__ import annotations

import errno
import fcntl
import logging
import os
import shutil
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from interpreter.diagnostics import InputError, Span
from interpreter.state import Change, Refusal, State, StateError
from interpreter.state.snapshot import describe_changes, export_state
from switch.daemon.journal import Journal, Stored, encode_line, read_stored

log = logging.getLogger(__name__)

SYNC_SECONDS = 1.0
SMALLEST_JOURNAL_TO_COMPACT = 1 << 20
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class _Recorder:
    """The observer of one state, whose lock guards `journal` and `backlog`."""

    def __init__(self, state: State, path: Path, written: threading.Event) -> None:
        self.state = state
        self.journal: Journal | None = None
        self.backlog: list[bytes] | None = None  # what a file that is being written still lacks
        # Why the file does not hold this state yet. Until it does, nothing can be added to it.
        self.obstacle: OSError | None = None
        self._path, self._written = path, written

    def __call__(self, changes: Sequence[Change]) -> None:
        if not (records := describe_changes(changes)):
            return
        line = encode_line(records)
        try:
            if self.journal is not None:
                self.journal.append(line)
            elif self.obstacle is not None:
                raise OSError(*self.obstacle.args)
        except OSError as error:
            problem = f"the write was undone, as {self._path} cannot keep it: {error.strerror}"
            raise StateError(Refusal.FULL, problem) from None
        if self.backlog is not None:
            self.backlog.append(line)
        self._written.set()

    def observe_last(self) -> None:
        """A later observer could still undo a transaction that was already recorded."""
        with self.state.lock:
            observers = self.state.transactions.observers
            if self in observers:
                observers.remove(self)
            observers.append(self)

    def detach(self) -> None:
        with self.state.lock:
            self.state.transactions.observers.remove(self)
        if self.journal is not None:
            self.journal.close()


class StateFile:
    def __init__(self, path: str) -> None:
        """Claim the file. Nothing is written to it before `follow`."""
        self.path = Path(os.path.realpath(path))
        if self.path.exists() and not self.path.is_file():
            raise InputError("the state file must be a regular file", Span(path))
        self._claim = _claim(self.path)
        self._recorder: _Recorder | None = None
        self._header: dict[str, Any] = {}
        self._was_read = self._needs_backup = False
        self._rewriting = threading.Lock()
        self._written, self._closing = threading.Event(), threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="state file", daemon=True)
        self._keeper.start()

    def read(self) -> Stored | None:
        stored = read_stored(self.path)
        self._was_read = stored is not None
        return stored

    def back_up(self) -> Path:
        """Have the file copied before it is next replaced. Gives the copy's path."""
        self._needs_backup = True
        return self._backup_path()

    def _backup_path(self) -> Path:
        return self.path.with_name(f"{self.path.name}.bak")

    def _copy_to_backup(self) -> None:
        """By way of a draft, so that a full disk cannot cut an earlier copy short."""
        draft = self.path.with_name(f"{self.path.name}.new")
        try:
            draft.unlink(missing_ok=True)
            shutil.copy(self.path, draft)
            os.replace(draft, self._backup_path())
        finally:
            draft.unlink(missing_ok=True)
        self._needs_backup = False

    def follow(self, state: State, header: dict[str, Any]) -> None:
        """Hold `state` from now on, or raise InputError and go on as before.

        The state that was just read from the file needs no room, until something is written to it.
        """
        with self._rewriting:
            previous = recorder = self._recorder
            if recorder is None or recorder.state is not state:
                recorder = _Recorder(state, self.path, self._written)
                recorder.observe_last()
            try:
                self._rewrite(recorder, header)
            except OSError as error:
                if previous is None and self._was_read and error.errno in _NO_ROOM:
                    log.warning(
                        "%s: %s; writes are refused until there is room", self.path, error.strerror
                    )
                    recorder.obstacle = error
                    self._written.set()
                else:
                    if recorder is not previous:
                        recorder.detach()
                    raise _unwritable(self.path, error) from None
            self._recorder, self._header = recorder, header
            if previous is not None and previous is not recorder:
                previous.detach()

    def observe_last(self) -> None:
        """Call this after the state has gained another observer."""
        with self._rewriting:
            if self._recorder is not None:
                self._recorder.observe_last()

    def close(self) -> None:
        """Write a last snapshot, which also has what traffic did to counters and registers."""
        self._closing.set()
        self._written.set()
        self._keeper.join()
        self._maintain(is_last=True)
        os.close(self._claim)

    def _keep(self) -> None:
        while self._written.wait() and not self._closing.wait(SYNC_SECONDS):
            self._written.clear()
            if self._closing.is_set():
                return
            self._maintain()

    def _maintain(self, is_last: bool = False) -> None:
        with self._rewriting:
            recorder = self._recorder
            if recorder is None:
                return
            if (journal := recorder.journal) is None:
                self._try_for_room(recorder)
                return
            allowed = max(journal.snapshot_size, SMALLEST_JOURNAL_TO_COMPACT)
            try:
                if is_last or journal.size - journal.snapshot_size > allowed:
                    self._rewrite(recorder, self._header)
                assert recorder.journal is not None
                recorder.journal.sync()
            except OSError as error:
                log.warning("cannot compact or sync %s: %s", self.path, error.strerror)

    def _try_for_room(self, recorder: _Recorder) -> None:
        try:
            self._rewrite(recorder, self._header)
            log.info("%s takes writes again", self.path)
        except OSError:
            self._written.set()  # so the keeper comes back

    def _rewrite(self, recorder: _Recorder, header: dict[str, Any]) -> None:
        """Writers carry on meanwhile, into the old file and the backlog."""
        if self._needs_backup:
            self._copy_to_backup()
        backlog: list[bytes] = []
        with recorder.state.lock:
            snapshot, recorder.backlog = export_state(recorder.state), backlog
        try:
            journal = Journal(self.path, header, snapshot)
            with recorder.state.lock:
                journal.publish(b"".join(backlog))
                replaced, recorder.journal = recorder.journal, journal
        finally:
            with recorder.state.lock:
                recorder.backlog = None
        if replaced is not None:
            replaced.close()
        self._written.set()


def _claim(path: Path) -> int:
    """The lock is on a file of its own, since the state file is replaced at each rewrite."""
    try:
        descriptor = os.open(f"{path}.lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    except OSError as error:
        raise _unwritable(path, error) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        problem = "another switch is using this state file; give each its own"
        raise InputError(problem, Span(str(path))) from None
    return descriptor


def _unwritable(path: Path, error: OSError) -> InputError:
    if error.errno in _NO_ROOM:
        return StateError(Refusal.FULL, f"cannot write the state file {path}: {error.strerror}")
    return InputError(f"cannot write the state file: {error.strerror}", Span(str(path)))
