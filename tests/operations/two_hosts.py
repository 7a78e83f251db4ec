"""Two hosts made of namespaces: each has its own name, network and /dev/shm, and one cable."""

import contextlib
import subprocess
from pathlib import Path

from support.commands import BIN, wait_until

# From the range that is kept for examples, which no real network routes.
ADDRESSES = {"node-a": "192.0.2.1", "node-b": "192.0.2.2"}
_CABLE = "cable"
# Stands for ssh. It ignores ssh's options.
_REMOTE_SHELL = """\
#!/bin/sh
while [ "${1#-}" != "$1" ]; do shift; done
host=$1; shift
exec nsenter --target "$(cat "$(dirname "$0")/$host.pid")" --all --wd="$PWD" sh -c "$*"
"""


class Hosts:
    """mpiexec runs on the first, which also has rank 0."""

    def __init__(self, folder):
        self._folder = folder

    def on(self, host, *words, folder="/"):
        pid = (self._folder / f"{host}.pid").read_text()
        return ["nsenter", "--target", pid, "--all", f"--wd={folder}", *map(str, words)]

    def call(self, host, *words):
        return subprocess.check_output(self.on(host, *words), text=True)

    def mpiexec(self, folder, counts):
        hosts = ",".join(f"{host}:{n}" for host, n in zip(ADDRESSES, counts, strict=True) if n)
        shell = ("-launcher", "ssh", "-launcher-exec", self._folder / "ssh")
        placing = ("-hosts", hosts, "-iface", _CABLE, "-n", sum(counts))
        return self.on("node-a", BIN / "mpiexec", *shell, *placing, folder=folder)

    def set_link(self, state):
        self.call("node-b", "ip", "link", "set", _CABLE, state)
        if state == "up":
            self.wait_for_link()

    def wait_for_link(self):
        """An end may take a second to come up, and until then MPI passes it over."""
        words = "cat", f"/sys/class/net/{_CABLE}/operstate"
        wait_until(lambda: all(self.call(host, *words) == "up\n" for host in ADDRESSES))

    def bytes_sent(self, host):
        (line,) = (x for x in self.call(host, "cat", "/proc/net/dev").splitlines() if _CABLE in x)
        return int(line.split()[9])


@contextlib.contextmanager
def two_hosts(folder):
    routes = subprocess.check_output(["ip", "route"], text=True)
    assert not routes, "start this with `make test-hosts`, which gives it a network of its own"
    (folder / "ssh").write_text(_REMOTE_SHELL)
    (folder / "ssh").chmod(0o755)
    names = {"localhost": "127.0.0.1", **ADDRESSES}
    (folder / "hosts").write_text("".join(f"{at} {host}\n" for host, at in names.items()))
    hosts, pids = Hosts(folder), []
    with contextlib.ExitStack() as stack:
        for host in ADDRESSES:
            words = ["unshare", "--net", "--uts", "--ipc", "--mount", "sleep", "infinity"]
            keeper = stack.enter_context(subprocess.Popen(words))
            stack.callback(keeper.kill)
            program = Path(f"/proc/{keeper.pid}/comm")
            wait_until(lambda program=program: program.read_text() == "sleep\n", keeper)
            (folder / f"{host}.pid").write_text(str(keeper.pid))
            pids.append(str(keeper.pid))
        ends = [("name", _CABLE, "netns", pid) for pid in pids]
        subprocess.check_call(["ip", "link", "add", *ends[0], "type", "veth", "peer", *ends[1]])
        for host, address in ADDRESSES.items():
            hosts.call(host, "hostname", host)
            hosts.call(host, "mount", "-t", "tmpfs", "tmpfs", "/dev/shm")
            hosts.call(host, "mount", "--bind", folder / "hosts", "/etc/hosts")
            hosts.call(host, "mount", "-t", "sysfs", "sysfs", "/sys")  # for MPI to find the cable
            hosts.call(host, "ip", "address", "add", f"{address}/30", "dev", _CABLE)
            for device in "lo", _CABLE:
                hosts.call(host, "ip", "link", "set", device, "up")
        hosts.wait_for_link()
        yield hosts
