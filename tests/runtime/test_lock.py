import contextlib
import errno
import fcntl
import os
import socket
import subprocess
import sys
import time

import pytest

from rsahpc.errors import InputError, RunError
from rsahpc.runtime.checkpoint import lock


@pytest.fixture(autouse=True)
def quick_clocks(monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.02)
    monkeypatch.setattr(lock, "GRACE_SECONDS", 0.0)


def acquire(folder, give_up=lambda: False):
    said = []
    return lock.acquire(folder, said.append, give_up), said


def die_holding(folder, preamble=""):
    program = (
        f"import fcntl, os, pathlib, socket, sys\n{preamble}\n"
        "from rsahpc.runtime.checkpoint.lock import Lock\n"
        "Lock(pathlib.Path(sys.argv[1]), 1); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", program, folder], check=True)


def no_flock(*_):
    raise OSError(errno.ENOLCK, "no locks")


@pytest.mark.parametrize("flock", [fcntl.flock, no_flock])
def test_a_live_holder_is_named(tmp_path, monkeypatch, flock):
    monkeypatch.setattr(fcntl, "flock", flock)
    with contextlib.closing(acquire(tmp_path)[0]), pytest.raises(InputError) as refusal:
        acquire(tmp_path)
    assert f"process {os.getpid()} on {socket.gethostname()}" in str(refusal.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("preamble", ["", "fcntl.flock = lambda *_: os.close(-1)"])
def test_a_dead_holder_on_this_host_does_not_block(tmp_path, preamble):
    die_holding(tmp_path, preamble)
    held, said = acquire(tmp_path)
    with contextlib.closing(held):
        assert not said
        assert [path.name for path in tmp_path.iterdir()] == ["lock-2"]


def test_a_holder_elsewhere_that_renews_its_lease_is_named(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(socket, "gethostname", lambda: "node7")
        held, _ = acquire(tmp_path)
    with contextlib.closing(held), pytest.raises(InputError, match="on node7"):
        acquire(tmp_path)


def test_a_dead_holder_elsewhere_blocks_until_its_lease_ends(tmp_path):
    die_holding(tmp_path, "socket.gethostname = lambda: 'node7'")
    patience = iter([False, False, False, True])
    held, said = acquire(tmp_path, lambda: next(patience))
    assert held is None
    assert "on node7" in said[0]
    nearly_over = time.time() - lock.LEASE_SECONDS + 0.3
    os.utime(tmp_path / "lock-1", (nearly_over, nearly_over))
    with contextlib.closing(acquire(tmp_path)[0]) as held:
        assert held.is_held()


def test_a_damaged_lock_does_not_block(tmp_path):
    (tmp_path / "lock-3").write_bytes(b"\xff{")
    with contextlib.closing(acquire(tmp_path)[0]) as held:
        assert held.is_held()


def test_a_holder_that_was_replaced_stops_writing(tmp_path):
    with contextlib.closing(acquire(tmp_path)[0]) as old:
        old.check()
        with contextlib.closing(lock.Lock(tmp_path, 2)), pytest.raises(RunError, match="taken"):
            old.check()
