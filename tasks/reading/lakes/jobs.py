"""Whether the job that writes a table has ended, by the marks that Spark, Hadoop and Hive leave beside its parts."""

from collections.abc import Callable, Iterator, Sequence

from tasks.reading.entries import Entry
from tasks.reading.lakes.part_names import is_named_for_job, partition_of
from tasks.reading.locations import Location

Inside = Callable[[Location], list[Entry]]
_WORK_FOLDERS = ("_temporary", "__magic", ".spark-staging", ".hive-staging")


def sign_of_writing(parts: Sequence[Entry], root: Location, inside: Inside, others_are_marked: bool) -> str:
    """Why the table is not whole yet, or nothing. ``others_are_marked`` if the source's other tables have _SUCCESS."""
    own = {part.place.parent for part in parts}
    around = [entry for folder in _up_to(root, own) for entry in inside(folder)]
    names, newest = {entry.name for entry in around}, max(part.time for part in parts)
    for job in (name.removeprefix("_started_") for name in names if name.startswith("_started_")):
        if f"_committed_{job}" not in names and any(job in part.name for part in parts):
            return f"_started_{job} has no _committed_{job}"
    if any(entry.name == "_SUCCESS" and entry.time >= newest for entry in around):
        return ""
    for work in (entry for entry in around if entry.is_folder and entry.name.startswith(_WORK_FOLDERS)):
        if work.place.parent in own or _is_at_work_on(work, own, newest, inside):
            return f"{work.place} is there, and no _SUCCESS is newer than the parts"
    if others_are_marked and is_of_spark(parts) and not is_marked(parts, inside):
        return "it has no _SUCCESS, as the others have"
    return ""


def is_of_spark(parts: Sequence[Entry]) -> bool:
    return all(is_named_for_job(part.name) for part in parts)


def is_marked(parts: Sequence[Entry], inside: Inside) -> bool:
    """Whether a job has ended in the parts' own folder, or above its partitions."""
    folder = parts[0].place.parent
    while not any(entry.name == "_SUCCESS" for entry in inside(folder)):
        if not partition_of(folder.name):
            return False
        folder = folder.parent
    return True


def _is_at_work_on(work: Entry, folders: set[Location], newest: int, inside: Inside) -> bool:
    """A job above the partitions has brought some of them in since it began, or holds files for them."""
    held = list(_below(work.place, inside))
    began = min((each.time for each in (work, *held) if each.time), default=None)
    wanted = {str(folder).removeprefix(str(work.place.parent)) for folder in folders}
    return (began is not None and newest > began) or any(str(each.place).endswith(tuple(wanted)) for each in held)


def _below(folder: Location, inside: Inside) -> Iterator[Entry]:
    for entry in inside(folder):
        yield entry
        if entry.is_folder:
            yield from _below(entry.place, inside)


def _up_to(root: Location, folders: set[Location]) -> set[Location]:
    """These folders and those above them, as far as the source's own or the top of the partitions."""
    found: set[Location] = set()
    for folder in folders:
        while folder not in found:
            found.add(folder)
            if len(folder.parts) > len(root.parts) or partition_of(folder.name):
                folder = folder.parent
    return found
