"""One rank's part in keeping a stage's cache: it writes its journal, and loads others' files."""

import contextlib
import shutil
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from math import inf
from pathlib import Path

import numpy as np

from rsahpc.native._cache import Journal, SharedCache

from ...engines.table import Words
from .. import memory
from ..checkpoint.cache_files import BLOCK_BYTES, JournalWriter, read_blocks
from ..checkpoint.container import MISSING, DamageError
from ..checkpoint.retry import NO_SPACE, Patience, explain_os_error, retrying
from .grades import ALWAYS_SAVED, NEVER, LoadingShare, least_exchanged, least_grade
from .messages import CacheFull, CacheSaved, CacheUnread, CacheUnwritten, Reading, ToMaster

# A file is published at this many units, and the files may take this part of the free disk.
_FILE_UNITS, _DISK_SHARE = 4, 0.25
_PLEDGE_SECONDS = 0.05
# A cache costs time once this many times its size has gone into it.
_OVERFLOW = 1.5


class CacheKeeper:
    """Beside the engine's thread, one thread at a time may load, and any may write."""

    def __init__(
        self,
        cache: SharedCache,
        stage: int,
        digest: str,
        *,
        rank: int,
        folder: Path,
        unit_bytes: int,
        post: Callable[[ToMaster], None],
        patience: Patience,
    ) -> None:
        self.stage, self._loaded_bytes, self._is_full = stage, 0, False
        # Any thread sets this once the stage is done.
        self.is_spent = False
        self._rank, self._folder, self._post, self._patience = rank, folder, post, patience
        self._digest, self._file_bytes = digest, _FILE_UNITS * unit_bytes
        self._journal_bytes = memory.journal_bytes(unit_bytes)
        self._cache, self._journal = cache.twin(), Journal(self._journal_bytes)
        cache.keep_journal(self._journal)
        # Records below the least kept grade are for the other nodes alone, if there are any.
        self._kept = JournalWriter(folder, stage, digest, unit_bytes // 4)
        self._exchanged = JournalWriter(folder, stage, digest, 0, is_kept=False)
        self._least_kept, self._has_peers, self._loading = 0, False, LoadingShare()
        self._blocks = np.empty((2, BLOCK_BYTES // 8), np.uint64)
        self._writing = threading.Lock()
        # The bytes in all ranks' files, and what the disk can spare for them.
        self._stored_bytes, self._disk_room = 0, inf
        # Files that are not yet to be seen here, each with the end of our patience.
        self._late: list[tuple[Reading, float]] = []

    def note_stored(self, own_bytes: int, node_ranks: int) -> None:
        """Says once if the cache is too small. The node's other ranks may store as much."""
        most, ranks = self._cache.most_bytes, node_ranks if self._cache.is_shared else 1
        if not self._is_full and ranks * (own_bytes + self._loaded_bytes) > _OVERFLOW * most:
            self._is_full = True
            self._post(CacheFull(self._rank, most))

    def write_if_due(self) -> None:
        """A short stage never gets that far, and so writes nothing."""
        if self._journal.waiting_bytes >= self._journal_bytes // 4:
            self._write(publish=False)

    def save(self) -> None:
        self._write(publish=True)

    def close(self) -> None:
        self.is_spent = True
        with self._writing:
            self._discard()

    def _discard(self) -> None:
        self._kept.discard()
        self._exchanged.discard()

    def _write(self, publish: bool) -> None:
        with self._writing, self._going_on_if_the_disk_is_full():
            left, (block, others) = self._journal.waiting_bytes, self._blocks
            while left > 0 and not self.is_spent:
                words = self._journal.take(block)
                left -= 8 * words
                if self._least_kept and self._has_peers and self._disk_room:
                    moved = Journal.split(block[:words], self._least_kept, others)
                    self._append(self._exchanged, others[:moved])
                    words -= moved
                self._append(self._kept, block[:words])
            if publish and not self.is_spent:
                self._publish(self._kept)
                self._publish(self._exchanged)
            self._set_grade()

    def _append(self, writer: JournalWriter, entries: Words) -> None:
        if len(entries):
            writer.append(entries.data.cast("B"))
        if writer.unsaved_bytes >= self._file_bytes:
            self._publish(writer)

    def _publish(self, writer: JournalWriter) -> None:
        if not (file := writer.publish()):
            return
        if self.is_spent:  # rank 0 may have tidied the folder already
            (self._folder / file.name).unlink(missing_ok=True)
            return
        self._post(CacheSaved(self._rank, file))
        if self._disk_room:
            free = retrying(lambda: shutil.disk_usage(self._folder)).free
            self._disk_room = _DISK_SHARE * (free + self._stored_bytes) or inf

    def _set_grade(self) -> None:
        room = min(self._cache.most_bytes, self._disk_room)
        stored = self._stored_bytes + self._kept.unsaved_bytes
        self._least_kept = least_grade(stored, room) if room else ALWAYS_SAVED
        new, used = self._least_kept, NEVER
        if self._has_peers and room:
            new, used = least_exchanged(self._least_kept, self._loading.least_grade)
        self._journal.set_least_grade(new)
        self._journal.set_least_used_grade(used)

    @contextlib.contextmanager
    def _going_on_if_the_disk_is_full(self) -> Iterator[None]:
        """A quota is not known until it is met. The draft then makes way for the rows."""
        try:
            yield
        except OSError as error:
            self._discard()
            if self.is_spent:
                return
            if error.errno not in NO_SPACE:
                raise
            self._disk_room = 0
            self._set_grade()
            self._post(CacheUnwritten(self._rank, explain_os_error(error)))

    def begin(self, readings: Sequence[Reading], stored_bytes: int) -> None:
        """Loads this rank's part of what earlier starts have saved."""
        cache, pledged = self._cache, 0
        while cache.is_shared and pledged < cache.most_bytes < 2 * stored_bytes:
            pledged = cache.most_bytes  # the node's other ranks may be about to add theirs
            time.sleep(_PLEDGE_SECONDS)
        cache.expect(stored_bytes)
        self._load(readings, stored_bytes)
        self._loading = LoadingShare()

    def load(self, readings: Sequence[Reading] = (), stored_bytes: int = 0) -> None:
        """Those are other nodes' files. It also looks again for the ones that were late."""
        self._has_peers |= bool(readings)
        began = time.monotonic()
        self._load(readings, stored_bytes)
        if readings:
            self._loading.revise(time.monotonic() - began)

    def _load(self, readings: Sequence[Reading], stored_bytes: int) -> None:
        self._stored_bytes = max(self._stored_bytes, stored_bytes)
        self._set_grade()
        until = time.monotonic() + self._patience.seconds
        due, self._late = [*self._late, *((reading, until) for reading in readings)], []
        for reading, until in due:
            try:
                self._read(reading)
            except DamageError as damage:
                if damage.cause == MISSING and time.monotonic() < until:
                    self._late.append((reading, until))
                else:
                    self._post(CacheUnread(self._rank, reading.file, damage))

    def _read(self, reading: Reading) -> None:
        blocks = read_blocks(self._folder, reading.file, self._digest, reading.first_word)
        while not (self.is_spent or self._patience.give_up()):
            if (entries := next(blocks, None)) is None:
                return
            began = time.thread_time()
            self._cache.load(entries)
            self._loading.cpu_seconds += time.thread_time() - began
            self._loaded_bytes += entries.nbytes
