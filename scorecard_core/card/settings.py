"""The project file's ``features.labels``, and what its ``card.segments`` must keep to."""

from collections.abc import Mapping

from pydantic import Field, model_validator

from scorecard_core.settings import Settings

MOST_SEGMENTS = 4
REST = "rest"
"""The segment of those for whom no condition holds."""


class LabelSettings(Settings):
    """A column's business name, which is also its reason for a decline. Plain text stands for `name`."""

    name: str | None = Field(None, min_length=1, description="The business name.")
    unit: str | None = Field(
        None, description="Written after its numbers: months, EUR, %. `fraction` shows 0.135 as 13.5%."
    )
    values: dict[str | int | float | bool | None, str] = Field(
        default={}, description="What a special value or a category means; `null` is a gap: `{-9: No bureau record}`."
    )

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: object) -> object:
        if isinstance(given, Mapping) and isinstance(values := given.get("values"), Mapping):
            from scorecard_core.card.values import category_of

            return {**given, "values": {category_of(code) or "": meaning for code, meaning in values.items()}}
        return {"name": given} if isinstance(given, str) else given
