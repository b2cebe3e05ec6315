"""The largest inputs that qdot takes. Each is checked before anything of that size is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from qdot.errors import InputError

MAX_ROUTES = 16_384 * 16_384
MAX_CELLS = 2_048 * 2_048
MAX_SITES = 1_024 * 1_024
MAX_FILE_BYTES = 4 * 2**30
MAX_UNPACKED_BYTES = 2**30
MAX_STUDY_BYTES = 2**20
MAX_LINE_LENGTH = 2**25


def check_file_size(file: object, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{file} takes {size:,} bytes, and the limit is {limit / 2**20:,.0f} MiB. Check that "
            "the right file is named. A large matrix is smallest as a .npy file."
        )


def check_sites(count: int, what: str) -> None:
    """Refuse a file with too many rows or pixels. Counting may have stopped at the limit."""
    if count > MAX_SITES:
        raise InputError(
            f"there are more {what} than the limit of {MAX_SITES:,}. Merge nearby {what}."
        )


def check_routes(sources: int, targets: int) -> None:
    routes = sources * targets
    if routes > MAX_ROUTES:
        raise InputError(
            f"{sources:,} sources and {targets:,} targets make {routes:,} routes, and the limit "
            f"is {MAX_ROUTES:,}. Merge nearby sources or targets, or use smaller images."
        )
    check_memory(2 * 8 * routes, f"a cost matrix of {routes:,} routes", "Use fewer points.")


def check_memory(needed: float, what: str, cure: str) -> None:
    """Refuse work that needs more bytes than this process can have."""
    # Asking the system costs more than a small solve does.
    if needed > 2**27 and needed > (memory := total_memory()):
        raise InputError(
            f"{what} would take about {needed / 1e9:,.1f} GB, and this machine allows "
            f"{memory / 1e9:,.1f} GB. {cure}"
        )


def total_memory() -> float:
    """The machine's memory in bytes, or the container's where that is less."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)
