"""Has the ranks save a stage's cache, and deals each file to one rank of every other node."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable
from functools import partial
from math import inf

from ..checkpoint.cache_files import CacheFile, CacheFiles
from ..checkpoint.container import MISSING
from ..checkpoint.store import Store
from ..checkpoint.store_thread import StoreThread
from ..parallel.messages import (
    CacheFull,
    CacheNews,
    CacheOpened,
    CacheSaved,
    CacheUnread,
    CacheUnwritten,
    Enter,
    Leave,
    Load,
    Reading,
    SaveCache,
    Transport,
)
from ..printing import format_bytes

# Nodes hear of each other's work after this part of the stage's time so far.
_DELAY_SHARE = 0.005
_LEAST_DELAY_SECONDS, _DELAY_SECONDS_PER_WORKER = 0.2, 0.005
# Every rank is told the size of all files whenever it has grown by this factor.
_TOLD_GROWTH = 1.03
# A file that is only for the other nodes goes so many seconds after it is dealt: soon if all such
# files take more than this part of the kept files' bytes, and else once even NFS has shown it.
_SOON_SECONDS, _LATE_SECONDS, _EXCHANGED_SHARE = 5.0, 120.0, 0.5


class CacheExchange:
    """`workers` is the dispatcher's own set. `files` are those that the checkpoint holds."""

    def __init__(
        self,
        transport: Transport,
        store_thread: StoreThread,
        workers: Collection[int],
        files: Iterable[CacheFile],
        warn: Callable[[str], None],
        say: Callable[[str], None],
    ) -> None:
        self._transport, self._store_thread, self._workers = transport, store_thread, workers
        self._earlier, self._warn, self._say = list(files), warn, say
        self._stage: int | None = None
        self._files = CacheFiles()
        # By rank: how many times it has yet to answer a SaveCache, if at all.
        self.saving: Counter[int] = Counter()
        # When each rank had loaded its part, and could begin on its tasks.
        self.opened_at: dict[int, float] = {}
        self._unread: set[CacheFile] = set()
        # By rank: the cache that it uses, which is its host's unless it is alone.
        self._cache_of: dict[int, str | int] = dict(enumerate(transport.hosts))
        # Each with the cache that has it already.
        self._undealt: list[tuple[Reading, str | int | None]] = []
        # Those that are not kept, each with the time that it was dealt.
        self._exchanged: deque[tuple[float, CacheFile]] = deque()
        self._dealt_bytes: dict[int, int] = defaultdict(int)
        self._told_bytes = 0
        self._began, self._next_exchange, self._next_deal = 0.0, inf, 0.0
        self._said: set[type] = set()

    def begin(self, stage: int, now: float) -> None:
        self._stage, self._began = stage, now
        self._files = CacheFiles(file for file in self._earlier if file.stage == stage)
        self._undealt = [(Reading(file, file.start), None) for file in self._files]
        self._next_exchange, self._told_bytes = now + self._delay(now), self._files.nbytes
        readings = self._share_out()
        for rank in self._workers:
            self._transport.send(rank, Enter(stage, readings[rank], self._files.nbytes))

    def welcome(self, rank: int) -> None:
        """It was lost, and has been set up afresh."""
        if self._stage is not None:
            self._transport.send(rank, Enter(self._stage, [], self._files.nbytes))

    def end(self) -> None:
        """The stage's rows must be with the store."""
        if self._stage is not None:
            for rank in self._workers:
                self._transport.send(rank, Leave(self._stage))
            undealt = (reading.file for reading, _ in self._undealt if not reading.file.is_kept)
            self._remove([*undealt, *(file for _, file in self._exchanged)])
            self._exchanged.clear()
            self._store_thread.submit(partial(Store.end_caches, stages=[self._stage]), 1)
        self._stage, self._undealt, self.opened_at = None, [], {}

    @property
    def is_saving(self) -> bool:
        return self._stage is not None and bool(self.saving)

    def save(self, again: bool = False) -> None:
        """With `again`, also on the ranks that are still at the last one."""
        if self._stage is not None:
            for rank in self._workers:
                if again or rank not in self.saving:
                    self.saving[rank] += 1
                    self._transport.send(rank, SaveCache())

    def attend(self, now: float) -> None:
        if self._stage is None:
            return
        is_due = now >= self._next_exchange
        if self._undealt and (is_due or (now >= self._next_deal and not self.saving)):
            self._next_deal = now + self._delay(self._began) / 4
            self._remove_old(now)
            self._exchanged += [(now, r.file) for r, _ in self._undealt if not r.file.is_kept]
            self._deal()
        if is_due:
            self._next_exchange = now + self._delay(now)
            if len({self._cache_of[rank] for rank in self._workers}) > 1:
                self.save()

    def _delay(self, now: float) -> float:
        least = max(_LEAST_DELAY_SECONDS, _DELAY_SECONDS_PER_WORKER * len(self._workers))
        return max(least, _DELAY_SHARE * (now - self._began))

    def _remove_old(self, now: float) -> None:
        files, old = self._exchanged, []
        excess = sum(file.nbytes for _, file in files) - _EXCHANGED_SHARE * self._files.nbytes
        while files and now - files[0][0] > (_SOON_SECONDS if excess > 0 else _LATE_SECONDS):
            old.append(files.popleft()[1])
            excess -= old[-1].nbytes
        self._remove(old)

    def _remove(self, files: Collection[CacheFile]) -> None:
        if files:
            self._store_thread.submit(partial(Store.remove, names=[file.name for file in files]), 1)

    def _deal(self) -> None:
        assert self._stage is not None
        readings, stored = self._share_out(), self._files.nbytes
        tell_all = stored > _TOLD_GROWTH * self._told_bytes
        self._told_bytes = stored if tell_all else self._told_bytes
        for rank in self._workers if tell_all else list(readings):
            self._transport.send(rank, Load(self._stage, readings[rank], stored))

    def _share_out(self) -> dict[int, list[Reading]]:
        """In each cache, a file goes to the rank that has been given least."""
        users, readings = defaultdict(list), defaultdict(list)
        for rank in self._workers:
            users[self._cache_of[rank]].append(rank)
        for reading, origin in self._undealt:
            for cache, ranks in users.items():
                if cache != origin:
                    rank = min(ranks, key=self._dealt_bytes.__getitem__)
                    self._dealt_bytes[rank] += 8 * (reading.file.stop - reading.first_word)
                    readings[rank].append(reading)
        self._undealt = []
        return readings

    def accept(self, news: CacheNews, now: float) -> None:
        rank = news.rank
        if isinstance(news, CacheSaved):
            self._accept_file(rank, news.file)
        elif isinstance(news, CacheUnread):
            self._judge(news)
        elif isinstance(news, CacheOpened):
            if news.stage == self._stage:
                self.opened_at[rank] = now
                if not news.is_shared:
                    self._set_apart(rank, news.stage)
        elif type(news) not in self._said:
            self._said.add(type(news))
            self._tell_user(news)

    def _accept_file(self, rank: int, file: CacheFile | None) -> None:
        if file is None:
            self.saving[rank] -= 1
            if self.saving[rank] <= 0:
                del self.saving[rank]
            return
        if file.is_kept:
            self._store_thread.submit(partial(Store.add_cache, file=file), 1)
        if file.stage == self._stage:
            first_word = self._files.add(file) if file.is_kept else file.start
            self._undealt.append((Reading(file, first_word), self._cache_of[rank]))
        elif not file.is_kept:
            self._remove([file])

    def _judge(self, news: CacheUnread) -> None:
        """A file that one node cannot see may be whole, so only one that was read is removed."""
        if news.file in self._files or news.damage.cause != MISSING:
            self._files.discard(news.file)
            if news.file not in self._unread:
                self._unread.add(news.file)
                self._warn(f"{news.damage}; what it held is worked out again where it is needed")
        if news.damage.cause != MISSING:
            self._store_thread.submit(partial(Store.drop_cache, file=news.file), 1)

    def _set_apart(self, rank: int, stage: int) -> None:
        has_neighbours = sum(cache == self._cache_of[rank] for cache in self._cache_of.values()) > 1
        if has_neighbours:
            self._cache_of[rank] = rank
            readings = [Reading(file, file.start) for file in self._files]
            self._transport.send(rank, Load(stage, readings, self._files.nbytes))

    def _tell_user(self, news: CacheFull | CacheUnwritten) -> None:
        if isinstance(news, CacheFull):
            self._say(
                f"Memory slows this run: the cache of {format_bytes(news.most_bytes)} on "
                f"{self._transport.hosts[news.rank]} is full, so some work is done twice. "
                "A larger memory_per_rank would help"
            )
        else:
            self._warn(
                f"{self._transport.name(news.rank)} cannot save all of its cache ({news.cause}), "
                "so a restart will repeat more work"
            )
