"""Which of a source's files make one table: those of a month's partitions, and the numbered parts in a folder."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from tasks.reading.lakes.part_names import month_in_name, partition_of, partitions_in, table_of_part, unit_of
from tasks.reading.names import match_names


@dataclass(frozen=True)
class Grouping:
    """``dating`` are the partition columns that part one delivery from the next."""

    dating: Collection[str]

    @classmethod
    def of(cls, paths: Iterable[str], undated: Collection[str]) -> "Grouping":
        """The first column whose values are all months or days, or those of year, month and day; no ``undated``."""
        values: dict[str, set[str]] = {}
        for folders in dict.fromkeys(tuple(path.split("/")[:-1]) for path in paths):
            for key, value in partitions_in(folders).items():
                values.setdefault(key, set()).update(filter(None, [value]))
        keys = [key for key in values if values[key] and not match_names([key], undated)]
        dated = [key for key in keys if all(map(month_in_name, values[key]))]
        units = {key: unit_of(key) for key in keys if unit_of(key)}
        if {"year", "month"} <= set(units.values()):
            return cls([*units, *dated[:1]])
        return cls([*dated[:1], *(key for key, unit in units.items() if dated and unit in ("day", "hour"))])

    def key(self, path: str) -> str | None:
        """The name of the table that this file is a part of: empty for the source's own, ``None`` for no part."""
        *folders, name = path.split("/")
        common = table_of_part(name)
        if not partitions_in(folders):
            return None if common is None else "/".join([*folders, *filter(None, [common and f"{common}*"])])
        kept = [each for each in folders if not (found := partition_of(each)) or found[0] in self.dating]
        if not partitions_in(kept) and month_in_name(name) and common != "":
            kept.append(name if common is None else f"{common}*")
        return "/".join(kept)
