"""Finds what a run's folder holds, and what of it can be used. Nothing here changes a file."""

import contextlib
import socket
import time
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files import file_type, names_in
from ..ledger import Ledger
from . import file_names
from .cache_files import CacheFile, CacheFiles
from .catalog import Catalog
from .container import MISSING, Contents, DamageError, read_file
from .reader import Reader
from .retry import NO_PATIENCE, Patience, retrying
from .segments import Segment
from .totals import Total

DISK_FULL_MESSAGE = "the disk or the quota is full, or a file has reached `ulimit -f`"


def own_files(folder: Path) -> list[Path]:
    return [folder / name for name in retrying(lambda: names_in(folder)) if file_names.is_own(name)]


def disk_bytes(folder: Path) -> int:
    size = 0
    for path in own_files(folder):
        with contextlib.suppress(FileNotFoundError):  # a live run removes files
            size += retrying(path.stat).st_size
    return size


@dataclass
class Survey:
    # The model, order, engine, plan and stages. Every file but the workers' repeats it.
    manifest: dict[str, Any] | None = None
    status: dict[str, Any] = field(default_factory=dict)
    catalog: Catalog = field(default_factory=Catalog)
    ledger: Ledger = field(default_factory=Ledger)
    # What the run has cost over all its starts.
    usage: dict[str, float] = field(default_factory=dict)
    # The memory_per_rank and the number of ranks of each start.
    accepted: set[tuple[int, int]] = field(default_factory=set)
    damage: list[DamageError] = field(default_factory=list)
    # The files to be made again from their twins, each with its twin.
    restorable: dict[str, str] = field(default_factory=dict)
    # The highest that a segment recalls, for when the status is lost.
    recalled_progress: float = 0.0
    # The files that were seen and judged. No other may be removed as a leftover.
    listed: frozenset[str] = frozenset()
    # The progress, if the run's extent may have changed since it was saved.
    counted_progress: float | None = None

    def has_accepted(self, memory_per_rank: int, ranks: int) -> bool:
        """MPI's own memory grows with the ranks."""
        return any(memory_per_rank >= limit and ranks <= most for limit, most in self.accepted)

    @property
    def progress(self) -> float:
        """As last saved, less any work that has been lost since."""
        if self.counted_progress is not None:
            return self.counted_progress
        saved: float = self.status.get("work_seconds", 0.0)
        if not saved or self.ledger.seconds > saved * (1 + 1e-9):
            return self.recalled_progress
        kept = self.ledger.seconds / saved
        return float(self.status["progress"] * (kept if kept < 1 - 1e-9 else 1))

    def remedy(self, damage: DamageError) -> str:
        name = damage.path.name
        if name in self.restorable:
            return "it is made again from its twin"
        if name in (file_names.PLAN, file_names.STATUS):
            return "it is made again"
        if file_names.is_cache(name):
            return "what it held is worked out again where it is needed"
        return "its work is done again"


def survey_folder(
    folder: Path,
    verify_seconds: float = 0.0,
    known: DamageError | None = None,
    patience: Patience = NO_PATIENCE,
) -> Survey:
    """Rows are checked whenever they are used, and here too for `verify_seconds`."""
    return _Surveyor(folder, verify_seconds, known).survey(patience)


class _Surveyor:
    def __init__(self, folder: Path, verify_seconds: float, known: DamageError | None) -> None:
        self._folder, self._known = folder, known
        self._deadline = time.monotonic() + verify_seconds
        self._listed = {path.name for path in own_files(folder)}
        if file_names.STATUS not in self._listed and self._is_there(file_names.STATUS):
            self._listed.add(file_names.STATUS)  # a listing may be out of date
        self._survey = Survey(listed=frozenset(self._listed))
        self._patience, self._patient_until = NO_PATIENCE, -inf
        self._named: set[str] = set()

    def survey(self, patience: Patience) -> Survey:
        survey = self._survey
        caches = set(filter(file_names.is_cache, self._listed))
        others = {name for name in self._listed - caches if not file_names.is_exchange(name)}
        names = {file_names.original(n) for n in others if not file_names.is_rows(n)}
        has_segments = any(name.startswith("segment") for name in names)
        if file_names.STATUS in names or has_segments:
            status = self._read(file_names.STATUS)
            survey.status = status.index if status else {}
            self._set_patience(patience)
        self._named = {*survey.status.get("segments", ()), *survey.status.get("totals", ())}
        names |= self._named | ({file_names.PLAN} if self._listed else set())
        segments, totals = [], []
        for name in sorted(names - {file_names.STATUS}, reverse=True):
            if found := self._read_either(name):
                name, contents = found
                if contents.index["kind"] == "segment":
                    segments.append(Segment.from_file(name, contents))
                elif contents.index["kind"] == "total" and contents.version > 1:
                    totals.append(Total.from_file(file_names.original(name), contents))
        # A final segment's rows are totals already.
        self._choose_totals([] if any(segment.final for segment in segments) else totals)
        self._choose_segments(segments)
        self._choose_caches(survey.status.get("caches", []), caches)
        if self._is_there(file_names.DISK_FULL):
            failure = {"state": "failed", "message": DISK_FULL_MESSAGE}
            survey.status |= {} if survey.status.get("state") == "failed" else failure
        return survey

    def _is_there(self, name: str) -> bool:
        return retrying(lambda: file_type(self._folder / name)) is not None

    def _set_patience(self, patience: Patience) -> None:
        """Only files that other nodes wrote, and lately, can be slow to appear."""
        status = self._survey.status
        if status.get("hosts", []) not in ([], [socket.gethostname()]):
            left = min(patience.seconds, status["time"] + patience.seconds - time.time())
            self._patience, self._patient_until = patience, time.monotonic() + left

    def _choose_totals(self, totals: list[Total]) -> None:
        """Of two for one table, the one with fewer parts was about to be removed."""
        catalog = self._survey.catalog
        for total in sorted(totals, key=lambda t: (t.name not in self._named, -len(t.parts))):
            if catalog.totals.setdefault(total.table, total) is not total:
                continue
            for keys, piece in list(total.parts.items()):
                if piece and not self._has_either(piece.file):
                    del total.parts[keys]
            if not total.gaps():
                catalog.summed.add(total.table)

    def _choose_segments(self, segments: list[Segment]) -> None:
        """Segments overlap if a merge was cut off, or if a lost file came back."""
        survey, summed = self._survey, self._survey.catalog.summed

        def merit(segment: Segment) -> tuple[bool, bool, int]:
            rows = sum(ranges.rows for ranges in segment.ledger.done.values())
            return segment.final, segment.name in self._named, rows

        for segment in sorted(segments, key=merit, reverse=True):
            if survey.ledger.overlaps(segment.ledger) or not segment.left_out <= summed:
                continue
            # The rows behind a total that has lost a part are gone, and rightly so.
            gone = segment.rows_files(summed) - segment.rows_files(survey.catalog.totals)
            files = sorted(segment.rows_files(summed))
            if all([self._has(name, expected=name not in gone) for name in files]):  # noqa: C419
                survey.ledger.include(segment.ledger)
                survey.catalog.segments.append(segment)

    def _choose_caches(self, named: list[str], listed: set[str]) -> None:
        """A file counts from when it has its name. Its words are checked as they are loaded."""
        files = list(map(CacheFile.named, dict.fromkeys([*named, *sorted(listed)])))
        longest: dict[tuple[str, int], CacheFile] = {}
        for file in sorted(files, reverse=True):
            if file.place not in longest and (
                (file.name in listed and not self._has_time())
                or self._read(file.name, expected=file.name not in listed, until=-inf)
            ):
                longest[file.place] = file
        self._survey.catalog.caches = CacheFiles(f for f in files if longest.get(f.place) == f)

    def _read_either(self, name: str) -> tuple[str, Contents] | None:
        """The name and contents of the file, or else of its copy."""
        copy = file_names.copy_of(name)
        contents = self._read(name, expected=name in self._named or copy not in self._listed)
        if contents and (contents.index.get("final") or "parts" in contents.index):
            if not self._read(copy, expected=name in self._named):
                self._survey.restorable[copy] = name
        elif not contents and copy in self._listed and (contents := self._read(copy)):
            self._survey.restorable[name] = copy
            return copy, contents
        return (name, contents) if contents else None

    def _has_either(self, name: str) -> bool:
        twins = name, file_names.copy_of(name)
        whole = [twin for twin in twins if self._has(twin)]
        if len(whole) == 1 and self._has(whole[0], check_all=True):
            self._survey.restorable[twins[whole[0] == name]] = whole[0]
            return True
        return len(whole) == 2

    def _has(self, name: str, expected: bool = True, check_all: bool = False) -> bool:
        """Whether a worker's file is there, and whole as far as there is time to look."""
        is_known = self._known and self._known.path.name == name
        if name in self._listed and not (check_all or is_known or self._has_time()):
            return True
        return bool(self._read(name, expected, inf if check_all else None))

    def _has_time(self) -> bool:
        return time.monotonic() < self._deadline

    def _read(
        self, name: str, expected: bool = True, until: float | None = None
    ) -> Contents | None:
        left = max(self._patient_until - time.monotonic(), 0.0) if expected else 0.0
        path, patience = self._folder / name, self._patience._replace(seconds=left)
        try:
            if self._known and self._known.path.name == name:
                raise DamageError(path, self._known.cause)
            contents = read_file(path, until or self._deadline, patience)
            if contents.version == 1:
                self._check_format_1(name, contents)
        except DamageError as damage:
            if expected or damage.cause != MISSING:
                self._survey.damage.append(damage)
            return None
        self._take_common_fields(contents.index, path)
        return contents

    def _check_format_1(self, name: str, contents: Contents) -> None:
        """It has no checksum over all its words."""
        pieces = Segment.from_file(name, contents).pieces if "done" in contents.index else ()
        with contextlib.closing(Reader(self._folder)) as reader:
            for piece in pieces:
                for start in range(0, piece.rows, step := 64 * piece.block_rows):
                    if self._has_time():
                        reader.read_rows(piece, start, min(start + step, piece.rows))

    def _take_common_fields(self, index: dict[str, Any], path: Path) -> None:
        survey = self._survey
        if index["kind"] == "segment":
            survey.recalled_progress = max(survey.recalled_progress, index.get("progress", 0))
        for name, seconds in index.get("usage", {}).items():
            survey.usage[name] = max(seconds, survey.usage.get(name, 0))
        survey.accepted.update(map(tuple, index.get("accepted", ())))
        manifest = index.get("manifest")
        if manifest is not None and survey.manifest not in (None, manifest):
            raise InputError(
                f"{path.parent} mixes the files of two runs: {path.name} has another plan than "
                "the others. Move the stray files away"
            )
        survey.manifest = survey.manifest or manifest
