"""The `card:` section of the project file: how the card is fitted, and the analyst's hand in it."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, FiniteFloat, field_validator, model_validator

from scorecard_core.card.rarity import FEWEST_LOANS
from scorecard_core.card.settings import MOST_SEGMENTS, REST
from scorecard_core.settings import Settings

Trend = Literal["auto", "rising", "falling", "peak", "valley", "none"]
Missing = Literal["own_bin", "neutral", "riskiest", "riskiest_if_thin"]
BIN_KEYS = ("cuts", "groups", "order", "type")
"""The keys of a variable that say what its bins are."""
Value = bool | int | FiniteFloat | str
_SEGMENT_NAME = re.compile(r"\w[\w -]{0,23}")


class BinSettings(Settings):
    """Limits on the ordinary bins of a characteristic. Cuts and groups fixed by the analyst are exempt."""

    max_bins: int = Field(
        default=8, ge=2, le=50, description="Most ordinary bins; missing, special and unseen come on top."
    )
    min_share: float | None = Field(
        default=None,
        ge=0,
        le=0.5,
        description="Least share of training loans in a bin, by weight. By default 1% in the joint fit (up to 10% in "
        "a small sample, so that a bin holds 20 loans) and 5% in the WoE fit.",
    )
    min_bads: float | None = Field(
        default=None,
        ge=0,
        description="Least bads in a bin, by weight. By default 0 in the joint fit and 1 in the WoE fit.",
    )
    min_gap: float = Field(
        default=0.0, ge=0, lt=1, description="Least difference in bad rate between neighbouring bins."
    )
    max_p_value: float = Field(
        default=1.0,
        gt=0,
        le=1,
        description="Neighbouring bins' bad rates must differ at this level (two-sided z-test).",
    )
    trend: Trend = Field(
        default="auto",
        description="How the bad rate moves as a number grows: rising, falling, peak, valley, none (any shape), or "
        "auto (the best with at most one turn).",
    )


class VariableSettings(Settings):
    """The analyst's hand on one variable. A limit that is not given here is the card's."""

    trend: Trend | None = Field(default=None, description="This variable's trend.")
    max_bins: int | None = Field(default=None, ge=2, le=50, description="This variable's max_bins.")
    min_share: float | None = Field(default=None, ge=0, le=0.5, description="This variable's min_share.")
    min_bads: float | None = Field(default=None, ge=0, description="This variable's min_bads.")
    min_gap: float | None = Field(default=None, ge=0, lt=1, description="This variable's min_gap.")
    max_p_value: float | None = Field(default=None, gt=0, le=1, description="This variable's max_p_value.")
    min_bins: int = Field(
        default=1, ge=1, le=50, description="Fewest ordinary bins; an error if the data cannot give them."
    )
    type: Literal["number", "text"] | None = Field(
        default=None,
        description="Bin as intervals or as categories. By default a column that holds only numbers is a number.",
    )
    cuts: tuple[FiniteFloat, ...] | None = Field(
        default=None, max_length=100, description="Fixed, rising cuts: the bins are [low, high) between them."
    )
    groups: tuple[Annotated[tuple[Value, ...], Field(min_length=1)], ...] | None = Field(
        default=None,
        max_length=100,
        description="Fixed groups of categories. Those not listed form one more group, unless they are rare. A `trend` "
        "runs along the list.",
    )
    order: tuple[Value, ...] | None = Field(
        default=None,
        max_length=200,
        description="The order of a variable's categories: only neighbours merge, and `trend` applies. `[]` for none.",
    )
    special_values: tuple[Value, ...] | None = Field(
        default=None, max_length=50, description="Codes with a bin of their own, in place of the card's special_values."
    )
    missing: Missing | None = Field(default=None, description="This variable's treatment of missing values.")
    missing_as: Value | None = Field(default=None, description="Missing values get the points of this value.")
    source: str | None = Field(default=None, description="Where the data comes from, such as form, bureau or internal.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cuts is not None and any(low >= high for low, high in pairwise(self.cuts)):
            raise ValueError("cuts must rise.")
        if self.cuts is not None and (self.groups is not None or self.type == "text"):
            raise ValueError("cuts are for numbers; they cannot go with groups or with type: text.")
        if self.groups is not None and self.type == "number":
            raise ValueError("groups are for categories; give cuts for a number.")
        if self.order and (self.cuts is not None or self.groups is not None or self.type == "number"):
            raise ValueError(
                "order is for categories that the fit may group; it cannot go with cuts, groups or numbers."
            )
        if self.missing_as is not None and self.missing not in (None, "own_bin"):
            raise ValueError("give either missing or missing_as, not both.")
        return self


class ScalingSettings(Settings):
    """From odds to points."""

    base_score: FiniteFloat = Field(default=600.0, description="The score at the base odds.")
    base_odds: FiniteFloat = Field(default=50.0, gt=0, description="Goods per bad at the base score.")
    pdo: FiniteFloat = Field(default=20.0, gt=0, description="Points that double the odds.")
    whole_points: bool = Field(default=True, description="Round every bin's points to a whole number.")


class SelectionSettings(Settings):
    """How the WoE fit chooses its characteristics."""

    direction: Literal["forward", "backward", "stepwise", "none"] = Field(
        default="stepwise", description="The search; none keeps all that pass the other rules."
    )
    criterion: Literal["aic", "bic", "p_value"] = Field(default="aic", description="What a step must improve.")
    p_value: float = Field(
        default=0.05, gt=0, lt=1, description="Level of the likelihood-ratio test for criterion p_value."
    )
    min_iv: float = Field(default=0.02, ge=0, description="Least information value.")
    max_correlation: float = Field(
        default=0.5,
        gt=0,
        le=1,
        description="Of two variables whose WoE correlate this much, the one with less IV is dropped.",
    )
    max_vif: float = Field(default=4.0, ge=1, description="Largest variance inflation factor.")
    check_signs: bool = Field(default=True, description="Drop a variable whose coefficient runs against its WoE.")


class InteractionSettings(Settings):
    """Two-way characteristics: a grid of points over two variables. They count towards max_characteristics."""

    find: int = Field(default=0, ge=0, le=20, description="Most grids to find automatically.")
    pairs: tuple[tuple[str, str], ...] = Field(default=(), description="Pairs of variables that always get a grid.")
    max_bins: int = Field(default=4, ge=2, le=6, description="Most ordinary bins on each side of a grid.")

    @field_validator("pairs")
    @classmethod
    def _distinct(cls, pairs: tuple[tuple[str, str], ...]) -> tuple[tuple[str, str], ...]:
        if any(first == second for first, second in pairs) or len(set(map(frozenset, pairs))) < len(pairs):
            raise ValueError("a pair needs two different variables, and is listed once.")
        return pairs


class FixedBins(Settings):
    """A variable's bins in one segment. They stand in for the same keys of `card.variables`."""

    trend: Trend | None = Field(default=None, description="Its trend in this segment.")
    cuts: tuple[FiniteFloat, ...] | None = Field(default=None, description="Its cuts in this segment.")
    groups: tuple[tuple[Value, ...], ...] | None = Field(default=None, description="Its groups in this segment.")
    special_values: tuple[Value, ...] | None = Field(
        default=None, description="With `groups`: its special categories. A number's hold for all segments."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.special_values is not None and self.groups is None:
            raise ValueError("special_values go with groups here. Give those of a number under card.variables.")
        return self

    def over(self, hand: VariableSettings) -> VariableSettings:
        freed = {} if self.cuts is None and self.groups is None else dict.fromkeys(BIN_KEYS)
        return VariableSettings(**(hand.model_dump() | freed | self.model_dump(exclude_none=True)))


class SegmentTableSettings(Settings):
    """One segment's table, fixed by the analyst."""

    only: tuple[str, ...] = Field(default=(), description="Exactly these variables, with any `pairs`, are its table.")
    pairs: tuple[tuple[str, str], ...] = Field(default=(), description="Pairs of variables that get a grid in it.")
    variables: dict[str, FixedBins] = Field(default_factory=dict, description="The bins of each.")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.only, *(name for pair in self.pairs for name in pair)]))


class CardSettings(BinSettings):
    """How the card is fitted."""

    method: Literal["joint", "woe"] = Field(
        default="joint", description="joint fits the points of all bins together; woe is the classic logit on WoE."
    )
    max_characteristics: int = Field(default=20, ge=1, le=200, description="Most characteristics in the card.")
    false_entries: float | None = Field(
        default=0.025,
        gt=0,
        le=1,
        description="The share of characteristics that may be expected to be noise. `null` tests none, and also keeps "
        "faint bins and looks for no order in categories.",
    )
    weights: Literal["loans", "sampling"] = Field(
        default="loans",
        description="Whether whole-number weights count repeated `loans`, or are `sampling` weights or amounts, which "
        "add no evidence. `sampling` is the default where `sample` samples the goods.",
    )
    special_values: tuple[Value, ...] = Field(
        default=(), max_length=50, description="Codes, such as -9, that get a bin of their own in every variable."
    )
    missing: Missing = Field(
        default="own_bin",
        description="Missing values earn points by their own record (`own_bin`), `neutral` points, the `riskiest` "
        "bin's, or those only where too few loans had a gap to tell (`riskiest_if_thin`).",
    )
    min_category_loans: float = Field(
        default=float(FEWEST_LOANS),
        ge=0,
        description="Categories with fewer training loans are not named on the card, and share the Unseen bin. "
        "Sampling weights add none.",
    )
    stable_periods: int = Field(
        default=1,
        ge=1,
        le=120,
        description="Split the training months into this many periods; the trend must hold in each.",
    )
    force: tuple[str, ...] = Field(default=(), description="Variables that must be in the card.")
    bar: tuple[str, ...] = Field(default=(), description="Variables that must not be in the card.")
    only: tuple[str, ...] = Field(
        default=(),
        description="Exactly these variables, with any `interactions.pairs`, are the card, whatever `retrain` and "
        "`models` say. `scorecard edit` writes it.",
    )
    variables: dict[str, VariableSettings] = Field(default_factory=dict, description="Settings for single variables.")
    interactions: InteractionSettings = Field(
        default_factory=InteractionSettings, description="Two-way grids; off by default. A number means find: number."
    )
    segments: Literal["auto"] | dict[str, str] | None = Field(
        default=None,
        description="Kinds of applicant with a points table each, at most four: `auto` finds them, or give each a name "
        "and a condition, as in `{thin_file: bureau_score = -9}`. The first that holds counts; the rest form "
        "one more.",
    )
    segment_tables: dict[str, SegmentTableSettings] = Field(
        default_factory=dict,
        description="By the name of a segment: its characteristics and bins, drawn from those under `only`. "
        "`scorecard edit` writes it.",
    )
    selection: SelectionSettings = Field(default_factory=SelectionSettings, description="Selection in the WoE fit.")
    scaling: ScalingSettings = Field(default_factory=ScalingSettings, description="From odds to points.")
    retrain: Literal["steady", "fresh", "keep_bins", "recalibrate"] = Field(
        default="steady",
        description="A retrain keeps the champion's characteristics and cuts unless the evidence moves them, starts "
        "afresh, refits points on the champion's bins, or moves its intercept.",
    )
    edition: Literal[1, 2] = Field(
        default=2,
        description="The edition of the fit's rules. Releases up to 0.2.0 had the first, and their versions are "
        "rebuilt by it.",
    )
    threads: int | None = Field(
        default=None,
        ge=1,
        description="Threads for a large fit; by default one per core, up to 8. The card is the same.",
    )

    @field_validator("interactions", mode="before")
    @classmethod
    def _short_form(cls, given: object) -> object:
        if isinstance(given, bool):
            return {"find": 5 if given else 0}
        if isinstance(given, int):
            return {"find": given}
        return {"pairs": given} if isinstance(given, list | tuple) else given

    @field_validator("segments", mode="before")
    @classmethod
    def _named_or_auto(cls, given: object) -> object:
        if not given or given == "auto":
            return given or None
        if not isinstance(given, dict) or not all(isinstance(text, str) for text in given.values()):
            raise ValueError("write auto, or a name and a condition for each, as in {thin_file: bureau_score = -9}.")
        if len(given) >= MOST_SEGMENTS:
            raise ValueError(f"name at most {MOST_SEGMENTS - 1}; the {REST} form one more.")
        names = [str(name).casefold() for name in (*given, REST)]
        if len(set(names)) < len(names) or not all(_SEGMENT_NAME.fullmatch(name) for name in names):
            raise ValueError(f"each needs a name of its own, of up to 24 letters, digits, _ or spaces; not '{REST}'.")
        from scorecard_core.deriving.parsing import parsed

        for text in given.values():
            parsed(text)
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        paired = {name for pair in self.interactions.pairs for name in pair}
        if both := sorted({*self.force, *self.only, *paired} & set(self.bar)):
            raise ValueError(f"'{both[0]}' is barred, but also forced or in an interaction. Remove one of the two.")
        if self.only and (left := sorted(set(self.force) - set(self.only))):
            raise ValueError(f"'{left[0]}' is forced, but not listed under `only`.")
        if len(set(self.force)) + len(self.interactions.pairs) > self.max_characteristics:
            raise ValueError("more characteristics are forced than max_characteristics allows.")
        for name, own in self.variables.items():
            if own.min_bins > (own.max_bins or self.max_bins):
                raise ValueError(f"'{name}' has min_bins above max_bins.")
        return self

    @model_validator(mode="after")
    def _tables_fit_in(self) -> Self:
        for name, table in self.segment_tables.items():
            if not isinstance(self.segments, dict) or name not in (*self.segments, REST):
                raise ValueError(f"segment_tables has '{name}', which is not named under `segments`.")
            if not table.names:
                raise ValueError(f"the table of '{name}' needs at least one characteristic.")
            if left := [each for each in table.names if each not in self.only]:
                raise ValueError(f"'{left[0]}' is in the table of '{name}', but not listed under `only`.")
            self.in_segment(name)
        return self

    def in_segment(self, name: str) -> Self:
        """The settings of a segment under ``segment_tables``, as those of a card with one table."""
        table = self.segment_tables[name]
        fixed = {own: bins.over(self.variables.get(own, VariableSettings())) for own, bins in table.variables.items()}
        return self.model_copy(
            update={
                "only": table.only,
                "force": tuple(each for each in self.force if each in table.only),
                "variables": self.variables | fixed,
                "interactions": self.interactions.model_copy(update={"find": 0, "pairs": table.pairs}),
                "segments": None,
                "segment_tables": {},
            }
        )

    def among(self, names: Iterable[str]) -> Self:
        """For a fit on these columns: ``only`` as what it forces and bars."""
        if not self.only:
            return self
        pairs, only = self.interactions.pairs, tuple(dict.fromkeys(self.only))
        used = {*only, *(name for pair in pairs for name in pair)}
        return self.model_copy(
            update={
                # A variable that one segment needs may tell nothing of the whole book.
                "force": self.force if self.segment_tables else only,
                "bar": tuple(name for name in names if name not in used),
                "max_characteristics": len(only) + len(pairs),
                "interactions": self.interactions.model_copy(update={"find": 0}),
            }
        )

    def hand_on(self, variable: str) -> VariableSettings:
        """What the analyst has set for this variable, with the card's ``missing`` where it has none."""
        own = self.variables.get(variable) or VariableSettings()
        if own.missing is not None:
            return own
        return own.model_copy(update={"missing": self.missing if own.missing_as is None else "own_bin"})

    def bins_for(self, variable: str) -> BinSettings:
        """The variable's own limits, and the card's where it gives none."""
        names = set(BinSettings.model_fields)
        own = self.hand_on(variable).model_dump(include=names, exclude_none=True)
        return BinSettings(**(self.model_dump(include=names) | own))
