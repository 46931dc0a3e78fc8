"""How much more memory this process may take, so that a file too big for it is refused before the system kills it."""

import gc
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from scorecard_core.errors import DataError

# Where each version of cgroups keeps a group's folder, its limit, and its memory that is not just cached files.
_CGROUPS = (
    (r"^0::(.*)", "", "memory.max", r"^(?:anon|shmem) (\d+)"),
    (r"^\d+:[^:]*\bmemory\b[^:]*:(.*)", "memory", "memory.limit_in_bytes", r"^total_(?:rss|shmem) (\d+)"),
)
_NEVER_REFUSED = 50e6
_WORTH_GIVING_BACK = 1.5e9


def free_memory(root: Path = Path("/")) -> int:
    """The least that the machine, ``ulimit`` and the container leave. It errs on the high side."""
    import resource

    import psutil

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    used = psutil.Process().memory_info().rss
    machine = psutil.virtual_memory().available + psutil.swap_memory().free
    # macOS makes swap space as it needs it.
    machine = max(machine, psutil.virtual_memory().total - used) if psutil.MACOS else machine
    return max(0, min([machine, *(limit - used for limit in limits if limit > 0), *_left_in_cgroups(root)]))


def is_capped() -> bool:
    """Whether ``ulimit`` caps the address space, of which each further thread takes much."""
    import resource

    return resource.getrlimit(resource.RLIMIT_AS)[0] > 0


def _left_in_cgroups(root: Path) -> Iterator[int]:
    """A limit may be set on any group above this process's own."""
    for pattern, mount, limit, taken in _CGROUPS:
        with suppress(OSError):
            for path in re.findall(pattern, (root / "proc/self/cgroup").read_text(), re.MULTILINE):
                own = Path(path.lstrip("/"))
                for group in (own, *own.parents):
                    folder = root / "sys/fs/cgroup" / mount / group
                    with suppress(OSError, ValueError):
                        used = re.findall(taken, (folder / "memory.stat").read_text(), re.MULTILINE)
                        yield int((folder / limit).read_text()) - sum(map(int, used))


def check_memory(needed: float, label: str, held: float = 0) -> None:
    """Refuse what needs more bytes than are free, besides those ``held`` already."""
    if needed > _NEVER_REFUSED and needed > (room := free_memory() + held):
        raise too_big(label, f"needs about {needed / 1e9:,.1f} GB of memory, and {room / 1e9:,.1f} GB is free")


def give_back_memory() -> None:
    """Each library keeps what it has freed for its own later use. With a large book that adds up to gigabytes."""
    import ctypes

    import psutil
    import pyarrow

    if psutil.Process().memory_info().rss > _WORTH_GIVING_BACK:
        gc.collect(1)
        pyarrow.default_memory_pool().release_unused()
        with suppress(AttributeError):  # Only the GNU C library has it.
            ctypes.CDLL(None).malloc_trim(0)


def too_big(label: str, finding: str = "does not fit in the memory that is free") -> DataError:
    return DataError(
        f"{label} {finding}. If the file is right, split it into several, leave out columns that are not needed, "
        "or allow more memory."
    )
