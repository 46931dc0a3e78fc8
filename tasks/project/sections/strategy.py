"""The project file's ``strategy`` section: the lender's rules around the score."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, StringConstraints

from scorecard_core.settings import Settings
from tasks.project.sections.data import Expression

if TYPE_CHECKING:
    from scorecard_core.card import Strategy


class RuleSettings(Settings):
    when: Expression = Field(description="The condition, spelt as in `data.derive`. On a gap it does not hold.")
    decision: Literal["decline", "refer"] = Field(description="What becomes of whoever meets it.")
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)] = Field(
        description="The first reason that they are given."
    )


class SegmentCutoffSettings(Settings):
    when: Expression = Field(description="The condition, spelt as in `data.derive`.")
    add: float = Field(allow_inf_nan=False, description="The points to add to the cut-off; negative to lower it.")


class StrategySettings(Settings):
    """It goes live with a first champion or through `scorecard cutoff`, and passes to successors."""

    rules: tuple[RuleSettings, ...] = Field((), description="The first that holds decides, whatever the score.")
    refer_band: float = Field(
        0, ge=0, allow_inf_nan=False, description="A score up to so many points under the cut-off is referred."
    )
    cutoffs: tuple[SegmentCutoffSettings, ...] = Field((), description="The first that holds adds to the cut-off.")

    @property
    def names(self) -> tuple[str, ...]:
        """The columns that the conditions name, as they are written."""
        texts = [*(each.when for each in self.rules), *(each.when for each in self.cutoffs)]
        if not texts:
            return ()
        from scorecard_core.deriving.parsing import names_in

        return tuple(dict.fromkeys(name for text in texts for name in names_in(text)))

    def states(self, strategy: "Strategy") -> bool:
        """Whether that strategy's policy was written so."""
        return (
            [(each.when, each.decision, each.reason) for each in self.rules]
            == [(each.when.text, each.decision, each.reason) for each in strategy.rules]
            and [(each.when, each.add) for each in self.cutoffs]
            == [(each.when.text, each.add) for each in strategy.cutoffs]
            and self.refer_band == strategy.refer_band
        )
