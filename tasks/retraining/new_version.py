"""A card as a version of the registry: its files, the proof that they agree, and the recipe that rebuilds it."""

from dataclasses import dataclass
from typing import Any

from scorecard_core import __version__
from scorecard_core.card import Card
from scorecard_core.findings import Findings
from tasks.project import Project
from tasks.reading import is_url, redact
from tasks.registry.publisher import publishing
from tasks.registry.runs import fresh_folder
from tasks.registry.versions import Recipe, card_path, version_folder
from tasks.retraining.challenger import starting_point
from tasks.retraining.month import Month

_NO_BEARING = {"format", "workspace_folder", "warehouse", "privacy", "quality", "schedule", "notify", "scale_out"}


@dataclass(frozen=True, eq=False)
class Challenger:
    """The month's card with its version number, and the proof that its exports agree. A backtest exports nothing."""

    number: int
    is_new: bool
    proof: Findings | None = None

    @property
    def proved(self) -> bool:
        return self.proof is not None and not self.proof.failed


def settings_of(project: Project) -> dict[str, Any]:
    """The settings that bear on a run's result, defaults included and secrets left out."""
    settings = project.model_dump(mode="json", by_alias=True, exclude=_NO_BEARING)
    if is_url(project.data.source):
        settings["data"]["source"] = redact(project.data.source)
    for join in settings["data"]["join"].values():
        join["source"] = redact(join["source"]) if is_url(join["source"]) else join["source"]
    if not project.cutoff.named:
        del settings["cutoff"]["rule"]
    return settings


def package(project: Project, month: Month, card: Card) -> Challenger:
    """Write the card and its MLflow model, and prove them equal. A version keeps its number, and its proof."""
    from tasks.serving.proof import packaging, prove

    known = month.registry.version_of(card)
    number = known.number if known else publishing.next_number(project)
    folder = version_folder(project, number)
    if known and known.proved:
        said = f"The card is version {number}, whose exports agreed when it was registered."
        return Challenger(number, False, Findings("Proof that the exports agree", said))
    if not known:
        fresh_folder(folder)
        card.save(card_path(project, number))
        settings = project.scoring.model_copy(update={"reason_method": card.strategy.reason_method})
        packaging.save_model(card, folder / "model", version=number, id_column=project.data.id, settings=settings)
    proof = prove(card, month.sample.holdout.columns, folder / "model", folder / "test_pack")
    return Challenger(number, not known, proof)


def recipe_of(project: Project, month: Month, recalibrated: bool = False, recut: bool = False) -> Recipe:
    sample, champion = month.sample, month.champion
    return Recipe(
        as_of=month.label,
        fingerprint=sample.fingerprint,
        deliveries=list(sample.deliveries),
        settings=settings_of(project),
        champion=champion.version if champion else None,
        recalibrated=recalibrated,
        release=__version__,
        fresh=bool(champion and starting_point(project.card, sample, champion) is None),
        recut=recut,
        decisions_until=month.opened_at,
    )
