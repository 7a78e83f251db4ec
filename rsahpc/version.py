"""The installed release, as files record it."""

from functools import cache


@cache
def program_version() -> str:
    from importlib.metadata import version

    return version("rsahpc")
