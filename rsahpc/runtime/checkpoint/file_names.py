"""The names of the files in a run's folder."""

import re
import secrets

PLAN = "plan.h5"
STATUS = "status.h5"
# An empty file, since a full disk has no room to say more.
DISK_FULL = "disk-full"
_OWN = re.compile(
    r"(plan|status|segment-\d+-[0-9a-f]+|(total|rows)-[0-9a-f]+)(\.copy)?\.h5"
    r"|(cache|exchange)-\d+-[0-9a-f]+(-(0|[1-9]\d*)){2}\.h5"
)


def is_own(name: str) -> bool:
    return bool(_OWN.fullmatch(name))


def new_segment(number: int) -> str:
    return f"segment-{number:06d}-{secrets.token_hex(3)}.h5"


def new_total() -> str:
    return f"total-{secrets.token_hex(5)}.h5"


def new_rows() -> str:
    return f"rows-{secrets.token_hex(8)}.h5"


def is_rows(name: str) -> bool:
    return name.startswith("rows-")


def is_cache(name: str) -> bool:
    return name.startswith("cache-")


def is_exchange(name: str) -> bool:
    return name.startswith("exchange-")


def copy_of(name: str) -> str:
    return name.replace(".h5", ".copy.h5")


def original(name: str) -> str:
    return name.replace(".copy.h5", ".h5")
