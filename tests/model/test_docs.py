"""The examples in the docs on models work."""

import doctest
import os
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest

from rsahpc.job import load_model

DOCS = Path(__file__).resolve().parents[2] / "docs"


def blocks(page, language):
    found = re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    assert found
    return found


def own_model_jobs():
    first, *rests = blocks("own-model.md", "yaml")
    lattice = first[: first.index("particle:")]
    jobs = [first, *(lattice + rest for rest in rests)]
    return dict(zip(("octagons.yaml", "tiles.yaml", "pair.yaml"), jobs, strict=True))


def test_every_job_file_loads(tmp_path):
    for example in [*blocks("job-file.md", "yaml"), *own_model_jobs().values()]:
        (tmp_path / "job.yaml").write_text(example, "utf-8")
        assert load_model(tmp_path / "job.yaml").placements


def test_the_python_example_prints_what_it_says():
    (text,) = blocks("job-file.md", "python")
    example = doctest.DocTestParser().get_doctest(text, {}, "job-file.md", None, 0)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 2)


@pytest.mark.slow
def test_the_own_model_commands_print_what_the_page_says(tmp_path):
    for name, text in own_model_jobs().items():
        (tmp_path / name).write_text(text, "utf-8")
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    environment = os.environ | {"PATH": path, "PYTHONUTF8": "1"}
    for step in "".join(blocks("own-model.md", "console")).split("$ ")[1:]:
        command, shown = step.split("\n", 1)
        printed = subprocess.check_output(
            command.split(), cwd=tmp_path, env=environment, stderr=subprocess.STDOUT
        ).decode()
        assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed
