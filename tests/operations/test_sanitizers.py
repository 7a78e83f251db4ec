"""`make test-sanitize` would pass on an ordinary build too, were it not for this."""

import importlib
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
BINDINGS = sorted((Path(__file__).parents[2] / "rsahpc" / "native").glob("*/binding.cpp"))


@pytest.mark.parametrize("name", [path.parent.name for path in BINDINGS])
def test_the_module_is_instrumented(name):
    code = Path(importlib.import_module(f"rsahpc.native._{name}").__file__).read_bytes()
    assert b"__asan_report_load" in code
    assert b"__ubsan_handle" in code
