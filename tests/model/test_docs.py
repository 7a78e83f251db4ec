"""The examples in the docs on models work."""

import doctest
import re
from pathlib import Path

import pytest

from rsahpc.job import load_model

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize("page", ["job-file.md"])
def test_every_example_loads(page, tmp_path):
    examples = re.findall(
        r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL
    )
    assert examples
    for example in examples:
        (tmp_path / "job.yaml").write_text(example, "utf-8")
        assert load_model(tmp_path / "job.yaml").placements


def test_the_python_example_prints_what_it_says():
    text = (ROOT / "docs" / "job-file.md").read_text("utf-8").replace("```", "")
    example = doctest.DocTestParser().get_doctest(text, {}, "job-file.md", None, 0)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 2)
