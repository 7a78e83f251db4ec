"""Which of the processor's vector instructions the kernels use."""

import os

from rsahpc.native._star_graph import vector_paths

from ..errors import RunError


def vector_path() -> str:
    """The fastest that this processor has, unless RSAHPC_VECTORS names another."""
    paths: list[str] = vector_paths()
    asked = os.environ.get("RSAHPC_VECTORS") or paths[0]
    if asked not in paths:
        raise RunError(f"RSAHPC_VECTORS is {asked!r}, but this processor has {', '.join(paths)}")
    return asked
