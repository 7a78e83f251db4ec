"""Installs the last commit as users do, outside the checkout. `make test-packaging` runs these."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
from support.published import published

pytestmark = pytest.mark.slow
CHECKOUT = Path(__file__).parents[2]
# What use and testing leave in a checkout.
LITTER = ("out.h5", "run.log", "slurm-1.out", "checkpoints/run/plan.h5", "tests/__pycache__/a.pyc")


def call(*words, **options):
    return subprocess.check_output(list(map(str, words)), text=True, **options)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The sdist of a used checkout, and the wheel that is built from that sdist."""
    source, dist = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("dist")
    call("git", "clone", "--quiet", CHECKOUT, source)
    for path in map(source.joinpath, LITTER):
        path.parent.mkdir(exist_ok=True)
        path.touch()
    call(sys.executable, "-m", "build", "--outdir", dist, source)
    shutil.rmtree(source)
    return next(dist.glob("*.tar.gz")), next(dist.glob("*.whl"))


class Installation:
    def __init__(self, folder, requirement):
        self.folder, self.bin = folder, folder / "venv" / "bin"
        call(sys.executable, "-m", "venv", folder / "venv")
        call(self.bin / "pip", "install", "--quiet", "--no-compile", requirement)
        shutil.copy(CHECKOUT / "jobs" / "square_dimer.yaml", folder)

    def call(self, *words, **variables):
        variables = {**os.environ, "PATH": f"{self.bin}{os.pathsep}{os.defpath}", **variables}
        return call(*words, cwd=self.folder, env=variables)

    def check_main_job(self, *launcher, **variables):
        run = self.call(*launcher, "rsahpc-run", "square_dimer.yaml", "--json", **variables)
        assert tuple(map(int, json.loads(run)["derivatives"])) == published("square_dimer")
        words = ("rsa-analyze", "padé", "--series", "out.h5", "--json", "--plot", "pade.png")
        assert float(json.loads(self.call(*words))["coverage"]) == pytest.approx(0.906823, abs=2e-6)


def test_the_sdist_holds_the_project_and_nothing_else(built):
    with tarfile.open(built[0]) as sdist:
        names = {member.name.partition("/")[2] for member in sdist if member.isfile()}
    tracked = call("git", "ls-tree", "-r", "--name-only", "HEAD", cwd=CHECKOUT).splitlines()
    assert names - {"PKG-INFO"} == {
        n for n in tracked if not n.startswith((".ci/", "checkpoints/"))
    }


def test_the_wheel_holds_only_the_package(built):
    with zipfile.ZipFile(built[1]) as wheel:
        paths = [Path(name) for name in wheel.namelist() if ".dist-info/" not in name]
    assert {path.parts[0] for path in paths} == {"rsahpc"}
    assert {path.suffix for path in paths} - {""} == {".py", ".pyi", ".so", ".typed"}


def test_the_wheel_runs_the_main_job_with_no_mpi_at_all(built, tmp_path):
    installation = Installation(tmp_path, built[1])
    assert not (installation.bin / "mpiexec").exists()
    # In case this machine has a library of its own.
    installation.check_main_job(MPI4PY_LIBMPI=str(tmp_path / "none.so"))


def test_a_git_url_runs_the_main_job_with_and_without_mpiexec(tmp_path):
    url = CHECKOUT.as_uri().replace("//", "//localhost", 1)  # older pips insist on a host
    installation = Installation(tmp_path, f"rsahpc[mpich] @ git+{url}")
    installation.check_main_job("mpiexec", "-n", 2)
    shutil.rmtree(tmp_path / "checkpoints")
    installation.check_main_job()
