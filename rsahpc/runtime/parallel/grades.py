"""Which records of a cache are worth a file, by their grades.

A record's grade is the number of binary digits in its effort: see `SharedCache::store`.
"""

import time
from math import log2

# This is a fraction of a second's work, and is saved however full the files are.
ALWAYS_SAVED, NEVER = 16, 255
_GRADES_PER_ROOM = 16
# A full cache drops the quicker records before they are of use.
_LEAST_FOR_A_FULL_CACHE = 3
# Loading other nodes' records may take this part of a rank's CPU, and this part of its wall time.
_CPU_SHARE, _WALL_SHARE = 0.05, 0.5
# The shares are taken over this part of the stage's CPU time so far, or over this many seconds.
_WINDOW_SHARE, _LEAST_WINDOW_SECONDS = 0.05, 0.25


def least_grade(stored_bytes: float, room_bytes: float) -> int:
    """All is saved until the files would fill the cache, and then ever less of the quick work.

    So they stay within twice the room, and still hold the finished parts of a long row.
    """
    past = _GRADES_PER_ROOM * (stored_bytes / max(room_bytes, 1) - 1)
    return 0 if past < 0 else int(min(1 + past, ALWAYS_SAVED))


def least_exchanged(least_kept: int, least_loaded: int) -> tuple[int, int]:
    """Of the records for other nodes: the new ones, and those that have been of use."""
    new = max(least_loaded, min(least_kept, _LEAST_FOR_A_FULL_CACHE))
    return new, new + 1 if least_kept else NEVER


class LoadingShare:
    """Other nodes load about as much as this one. So it writes less while its own loading is dear.

    That is so with many nodes, with a full cache, and with a slow file system.
    """

    def __init__(self) -> None:
        self.cpu_seconds = self._wall_seconds = self._grade = 0.0
        self._first_cpu = self._cpu_before = time.process_time()
        self._wall_before = time.monotonic()

    @property
    def least_grade(self) -> int:
        return int(self._grade)

    def revise(self, wall_seconds: float) -> None:
        """After loading for that long, and adding its CPU time to `cpu_seconds`."""
        self._wall_seconds += wall_seconds
        cpu, wall = time.process_time(), time.monotonic()
        window = cpu - self._cpu_before
        if window < max(_WINDOW_SHARE * (cpu - self._first_cpu), _LEAST_WINDOW_SECONDS):
            return
        excess = max(
            self.cpu_seconds / window / _CPU_SHARE,
            self._wall_seconds / (wall - self._wall_before) / _WALL_SHARE,
            0.5,
        )
        self._grade = min(max(self._grade + log2(excess), 0.0), ALWAYS_SAVED)
        self.cpu_seconds = self._wall_seconds = 0.0
        self._cpu_before, self._wall_before = cpu, wall
