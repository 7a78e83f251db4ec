"""The files that keep a stage's cache. Each holds a stretch of one rank's journal.

They only save time. A wrong entry would give a wrong term, though, so every block is checked before
it is used, and so is the digest of what the keys mean.
"""

import secrets
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...engines.table import Words
from .container import ALTERED, MISSING, DamageError, Draft, read_file
from .retry import retrying

FOREIGN = "belongs to another run, or to another release"
BLOCK_BYTES = 128 << 10
# A small file is written again at the start of the next, as far as this rate allows.
_REWRITTEN_BYTES_PER_SECOND = 1 << 20


class CacheFile(NamedTuple):
    """Words `start` to `stop`, exclusive, of the journal that is named `journal`."""

    stage: int
    journal: str
    start: int
    stop: int
    # Or else it is only on its way to other nodes, and no part of the checkpoint.
    is_kept: bool = True

    @classmethod
    def named(cls, name: str) -> "CacheFile":
        kind, stage, journal, start, stop = name.removesuffix(".h5").split("-")
        return cls(int(stage), journal, int(start), int(stop), kind == "cache")

    @property
    def name(self) -> str:
        return "{}-{}-{}-{}-{}.h5".format("cache" if self.is_kept else "exchange", *self)

    @property
    def nbytes(self) -> int:
        return 8 * (self.stop - self.start)

    @property
    def place(self) -> tuple[str, int]:
        """Of two files with one place, the longer holds all of the other."""
        return self.journal, self.start


class CacheFiles:
    """Those that count, from the oldest to the newest."""

    def __init__(self, files: Iterable[CacheFile] = ()) -> None:
        self._files = {file.place: file for file in files}
        self.nbytes = sum(file.nbytes for file in self)

    def __iter__(self) -> Iterator[CacheFile]:
        return iter(self._files.values())

    def __contains__(self, file: CacheFile) -> bool:
        return self._files.get(file.place) == file

    def add(self, file: CacheFile) -> int:
        """Returns the first word that is new."""
        before = self._files.pop(file.place, None)
        self._files[file.place] = file
        self.nbytes += file.nbytes - (before.nbytes if before else 0)
        return before.stop if before else file.start

    def discard(self, file: CacheFile) -> None:
        if file in self:
            self.nbytes -= self._files.pop(file.place).nbytes


class JournalWriter:
    """For one thread at a time. It holds up to `held_bytes`, so that small files do not pile up."""

    def __init__(
        self, folder: Path, stage: int, digest: str, held_bytes: int, is_kept: bool = True
    ) -> None:
        self._folder, self._digest, self._most_held = folder, digest, held_bytes
        self._file = CacheFile(stage, secrets.token_hex(5), 0, 0, is_kept)
        self._draft: Draft | None = None
        self._blocks: list[tuple[int, int]] = []  # each one's end, and the CRC-32 up to there
        self._held: list[bytes] = []
        self._began = time.monotonic()

    @property
    def unsaved_bytes(self) -> int:
        return self._file.nbytes if self._draft else 0

    def append(self, block: memoryview) -> None:
        blocks: list[bytes | memoryview] = [block]
        if self._draft is None:
            self._draft = Draft(self._folder / self._file.name)
            blocks, self._held, self._blocks = [*self._held, block], [], []
            self._file = self._file._replace(stop=self._file.start)
        for data in blocks:
            self._draft.append(data)
            self._file = self._file._replace(stop=self._file.stop + len(data) // 8)
            self._blocks.append((self._file.stop, self._draft.crc))
            self._held += [bytes(data)] if self._file.nbytes <= self._most_held else []

    def publish(self) -> CacheFile | None:
        if self._draft is None:
            return None
        file, now = self._file, time.monotonic()
        self._draft.path = self._folder / file.name
        self._draft.publish(
            {"kind": "cache", "name": file.name, "digest": self._digest, "blocks": self._blocks}
        )
        self._end_draft()
        if file.nbytes > min(self._most_held, _REWRITTEN_BYTES_PER_SECOND * (now - self._began)):
            self._file, self._held = file._replace(start=file.stop), []
        self._began = now
        return file

    def discard(self) -> None:
        """Drops what is not published, and begins another journal."""
        self._end_draft()
        self._file = self._file._replace(journal=secrets.token_hex(5), start=0, stop=0)
        self._held = []

    def _end_draft(self) -> None:
        if self._draft:
            self._draft.close()
        self._draft = None


def read_blocks(folder: Path, file: CacheFile, digest: str, first_word: int) -> Iterator[Words]:
    """Each holds whole entries. Raises DamageError, or OSError if the file may be whole."""
    path = folder / file.name
    contents = read_file(path)
    if (contents.index.get("name"), contents.index.get("digest")) != (file.name, digest):
        raise DamageError(path, FOREIGN)

    def read(start: int, stop: int) -> bytes:
        def attempt() -> bytes:
            with path.open("rb") as stream:
                stream.seek(contents.words_offset + 8 * (start - file.start))
                return stream.read(8 * (stop - start))

        try:
            return retrying(attempt)
        except FileNotFoundError:
            raise DamageError(path, MISSING) from None

    start, crc_before = file.start, 0
    for stop, crc in contents.index["blocks"]:
        if stop > first_word:
            data = read(start, stop)
            if zlib.crc32(data, crc_before) != crc:
                raise DamageError(path, ALTERED)
            yield np.frombuffer(data, np.uint64)
        start, crc_before = stop, crc
    if read(start, start + 1) != bytes(8):  # the word that fills up the file
        raise DamageError(path, ALTERED)
