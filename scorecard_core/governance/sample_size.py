"""The fewest loans on which a card is built and judged."""

from scorecard_core.errors import TooFewLoans
from scorecard_core.governance.settings import PromotionSettings
from scorecard_core.loans import Sample


def require_enough(sample: Sample, settings: PromotionSettings) -> None:
    """Raise ``TooFewLoans`` if the sample is too small to build and judge a card on."""
    counts = sample.counts()
    loans, bads = counts["loans"] - counts["holdout_loans"], counts["bads"] - counts["holdout_bads"]
    needs = (
        ("training loans", loans, settings.min_training_loans, "min_training_loans"),
        ("training bads", bads, settings.min_training_bads, "min_training_bads"),
        ("holdout bads", counts["holdout_bads"], settings.min_holdout_bads, "min_holdout_bads"),
        (
            "holdout goods",
            counts["holdout_loans"] - counts["holdout_bads"],
            settings.min_holdout_bads,
            "min_holdout_bads",
        ),
    )
    for what, found, least, key in needs:
        if found < least:
            raise TooFewLoans(f"Too few mature loans: {found:,} {what}, and {least:,} are required (promotion.{key}).")
