"""The monitoring baseline: what later months are held against. Each bin's training counts stand with its points."""

from dataclasses import dataclass

from scorecard_core.errors import SettingsError


@dataclass(frozen=True)
class ScoreBands:
    """Bands ``[low, high)`` between ``cuts``, fixed at training, with the training loans in each: PSI's baseline."""

    cuts: tuple[float, ...]
    counts: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "cuts", tuple(map(float, self.cuts)))
        object.__setattr__(self, "counts", tuple(map(float, self.counts)))
        if len(self.counts) != len(self.cuts) + 1:
            raise SettingsError("Score bands need one count more than they have cuts.")


@dataclass(frozen=True)
class Baseline:
    score_bands: ScoreBands | None = None
