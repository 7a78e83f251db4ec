"""The form that all checkpoint files share: a long dataset of words, and a JSON index of it.

HDF5 can crash on a full disk, so it never sees the disk when writing. The words are streamed with
plain writes, and the HDF5 structure is built in memory around them when the file is published.
"""

import contextlib
import hashlib
import io
import json
import os
import threading
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...files import sync_folder, temporary_beside

FORMAT = b"rsahpc checkpoint"
FORMAT_VERSION = 1
_BLANK_DIGEST = b"0" * 64
# Syncing as the file grows keeps the last sync short, and so a stop quick.
_SYNC_BYTES = 128 << 20


class DamageError(Exception):
    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"{path} {cause}")
        self.path = path


class _ImageWithHole(io.BytesIO):
    """A file in memory that leaves out the `length` bytes at `start`."""

    start = length = 0

    def _stored(self, position: int) -> int:
        return position - self.length if position >= self.start + self.length else position

    def seek(self, position: int, whence: int = 0, /) -> int:
        return super().seek(self._stored(position) if whence == 0 else position, whence)

    def truncate(self, size: int | None = None, /) -> int:
        return super().truncate(self._stored(size or 0))


def _frame(words: int, index: dict[str, Any]) -> tuple[bytes, bytes]:
    """All that stands before and after that many words in the file."""
    image = _ImageWithHole()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        options.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        options.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        shape = h5py.h5s.create_simple((words,))
        dataset = h5py.h5d.create(file.id, b"words", h5py.h5t.STD_U64LE, shape, options)
        image.start, image.length = dataset.get_offset(), 8 * words
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        file["index"] = np.bytes_(json.dumps(index, separators=(",", ":")).encode())
        file["sha256"] = np.bytes_(_BLANK_DIGEST)
        digest_at = file["sha256"].id.get_offset() - image.length
    frame = bytearray(image.getvalue())
    frame[digest_at : digest_at + 64] = hashlib.sha256(frame).hexdigest().encode()
    return bytes(frame[: image.start]), bytes(frame[image.start :])


@cache
def _words_offset() -> int:
    return len(_frame(1, {})[0])


class WordFile:
    """Reads a file's words, from any thread."""

    def __init__(self, path: Path, offset: int, descriptor: int | None = None) -> None:
        self.path = path
        self._offset = offset
        self._descriptor = descriptor
        self._opening = threading.Lock()

    def read_into(self, array: NDArray[np.uint64], position: int) -> None:
        view, at = array.data.cast("B"), self._offset + 8 * position
        while view:
            count = os.preadv(self._open(), [view], at)
            if count == 0:
                raise DamageError(self.path, "is cut short")
            view, at = view[count:], at + count

    def _open(self) -> int:
        with self._opening:
            if self._descriptor is None:
                try:
                    self._descriptor = os.open(self.path, os.O_RDONLY)
                except FileNotFoundError:
                    raise DamageError(self.path, "is missing") from None
            return self._descriptor

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def remove(self) -> None:
        self.close()
        self.path.unlink(missing_ok=True)


class Draft(WordFile):
    """A file being written. It can be read at once, and takes its name when published."""

    def __init__(self, path: Path) -> None:
        self._temporary = temporary_beside(path)
        flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
        super().__init__(path, _words_offset(), os.open(self._temporary, flags, 0o666))
        self.words = 0
        self.published = False
        self._synced = 0

    def append(self, *arrays: NDArray[np.uint64]) -> int:
        """Returns the position of the first word."""
        first = self.words
        for array in arrays:
            self._write(array.data.cast("B"), self._offset + 8 * self.words)
            self.words += array.size
        return first

    def sync_if_due(self) -> None:
        if 8 * (self.words - self._synced) > _SYNC_BYTES:
            os.fsync(self._open())
            self._synced = self.words

    def publish(self, index: dict[str, Any]) -> None:
        if self.words == 0:
            self.append(np.zeros(1, np.uint64))  # HDF5 gives an empty dataset no place
        head, tail = _frame(self.words, index)
        if len(head) != self._offset:
            raise OSError(f"h5py {h5py.__version__} lays out files in an unforeseen way")
        self._write(memoryview(head), 0)
        self._write(memoryview(tail), self._offset + 8 * self.words)
        os.fsync(self._open())
        self._temporary.replace(self.path)
        self.published = True
        sync_folder(self.path.parent)

    def close(self) -> None:
        """Discards the file unless it is published."""
        with contextlib.suppress(OSError):
            super().close()
        with contextlib.suppress(OSError):
            self._temporary.unlink()

    def _write(self, view: memoryview, at: int) -> None:
        while view:
            count = os.pwrite(self._open(), view, at)
            view, at = view[count:], at + count


def write_index(path: Path, index: dict[str, Any]) -> None:
    """Publishes a file that has no words."""
    with contextlib.closing(Draft(path)) as draft:
        draft.publish(index)


def read_index(path: Path) -> tuple[WordFile, dict[str, Any]]:
    """Checks every byte but the words, which carry checksums of their own."""
    try:
        with path.open("rb") as stream:
            offset, index = _read_frame(stream, path)
    except FileNotFoundError:
        raise DamageError(path, "is missing") from None
    except (InputError, DamageError):
        raise
    except Exception as error:  # h5py reports damage under many types
        if isinstance(error, OSError) and error.errno:
            raise  # the file system failed, and the file may be whole
        raise DamageError(path, "is damaged or cut short") from None
    return WordFile(path, offset), index


def _read_frame(stream: BinaryIO, path: Path) -> tuple[int, dict[str, Any]]:
    with h5py.File(stream, "r") as file:
        version = int(file.attrs["format_version"])
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has checkpoint format {version}, newer than the {FORMAT_VERSION} that "
                "this rsahpc reads. It is left untouched; upgrade rsahpc to resume it"
            )
        offset, words = file["words"].id.get_offset(), file["words"].size
        digest_at = file["sha256"].id.get_offset() - 8 * words
        index = bytes(file["index"][()])
    stream.seek(0)
    frame = bytearray(stream.read(offset))
    padding = stream.read(8) if words == 1 else b""
    stream.seek(offset + 8 * words)
    frame += stream.read(len(index) + (1 << 20))
    digest = bytes(frame[digest_at : digest_at + 64])
    frame[digest_at : digest_at + 64] = _BLANK_DIGEST
    if digest != hashlib.sha256(frame).hexdigest().encode() or any(padding):
        raise DamageError(path, "does not match its checksum")
    return offset, json.loads(index)
