"""The monitoring baseline: what later months are held against. Each bin's training counts stand with its points."""

from dataclasses import dataclass

from scorecard_core.errors import SettingsError


@dataclass(frozen=True)
class ScoreBands:
    """Bands ``[low, high)`` between ``cuts``, fixed at training, with the training loans in each: PSI's baseline.

    ``unbooked`` are the applicants of the same months in each who got no loan, where they are known.
    """

    cuts: tuple[float, ...]
    counts: tuple[float, ...]
    unbooked: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "cuts", tuple(map(float, self.cuts)))
        object.__setattr__(self, "counts", tuple(map(float, self.counts)))
        object.__setattr__(self, "unbooked", tuple(map(float, self.unbooked)))
        if len(self.counts) != len(self.cuts) + 1 or len(self.unbooked) not in (0, len(self.counts)):
            raise SettingsError("Score bands need one count more than they have cuts.")

    @property
    def applicants(self) -> tuple[float, ...]:
        return tuple(map(sum, zip(self.counts, self.unbooked, strict=True))) if self.unbooked else self.counts


@dataclass(frozen=True)
class Baseline:
    score_bands: ScoreBands | None = None
