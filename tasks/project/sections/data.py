"""The project file's ``data`` section: the table with the outcome, those joined to it, and derived columns."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from scorecard_core.definitions import Values, listed
from scorecard_core.settings import Settings
from tasks.reading import ReadingSettings
from tasks.reading.remote import without_secrets


def _readable(text: str) -> str:
    from scorecard_core.deriving.parsing import parsed

    parsed(text)
    return text


Expression = Annotated[str, BeforeValidator(lambda given: str(given)), AfterValidator(_readable)]


class SourceSettings(ReadingSettings):
    source: Annotated[str, AfterValidator(without_secrets)] = Field(
        min_length=1, description="A file, folder or glob, relative to the project file or as `s3://...`; or a SQL URL."
    )
    query: str | None = Field(None, description="The SELECT to run when `source` is a connection URL.")
    max_bad_rows: float = Field(
        0.005, ge=0, le=0.5, description="Up to this share of rows with an unreadable or impossible value is set aside."
    )


def _key(given: object) -> object:
    names = listed(given)
    if not names or not all(name and isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError("name a column, or list several, each once: [customer_id, product].")
    return tuple(names) if len(names) > 1 else names[0]


class JoinSettings(SourceSettings):
    """A further table. It is read, checked and stored as a source of its own."""

    key: Annotated[str | tuple[str, ...], BeforeValidator(_key)] = Field(
        description="The column, or list of columns, that it shares with the loans or with a table joined before it."
    )
    dated: str | None = Field(None, description="The column with the day from which each row was known.")
    dated_by: Literal["day", "month"] | None = Field(
        None,
        description="With `month`, a row dated the 1st is known only when that month has ended. Default: `month` if "
        "nine rows in ten are so dated.",
    )
    summarise: dict[str, Expression] = Field(
        default={}, description="Aggregates over a key's rows, by name: `{earlier_loans: count(*)}`."
    )

    @model_validator(mode="after")
    def _dated(self) -> Self:
        if self.dated_by and not self.dated:
            raise ValueError("dated_by needs `dated`, the column with each row's date.")
        return self

    @property
    def key_columns(self) -> tuple[str, ...]:
        return listed(self.key)


def spellings(values: Iterable[object]) -> set[str]:
    """Values as a column is matched with them: 1, 1.0, "1" and true are alike, in any case."""
    texts = (str(int(value) if isinstance(value, bool) else value).strip().casefold() for value in values)
    return {text.removesuffix(".0") for text in texts}


class DecisionSettings(Settings):
    """What the lender decided, in a source that holds every application."""

    column: str = Field(min_length=1, description="The column with the decision. It is never a feature.")
    booked: Values = Field(min_length=1, description="Its values that mean a loan was made.")
    not_taken_up: Values = Field((), description="Those that mean accepted, but no loan. Any other is a decline.")

    @model_validator(mode="after")
    def _one_meaning_each(self) -> Self:
        if both := spellings(self.booked) & spellings(self.not_taken_up):
            raise ValueError(f"'{min(both)}' is under both booked and not_taken_up. Keep it under one.")
        return self


class DataSettings(SourceSettings):
    """Where the loans come from, and how to read them."""

    id: str | None = Field(None, description="The column that names a loan. A panel needs one.")
    originated: str | None = Field(None, description="The column with the date on which each loan began.")
    as_of: str | None = Field(None, description="For a panel of snapshots: the column with each snapshot's date.")
    decision: DecisionSettings | None = Field(
        None, description="For a source that holds every application: which of them became loans."
    )
    join: dict[str, JoinSettings] = Field(
        default={}, description="Further tables, by name. Each also takes the reading keys above, from `types` on."
    )
    derive: dict[str, Expression] = Field(
        default={}, description="Further columns, by name, each an expression on its row: `balance / credit_limit`."
    )

    @model_validator(mode="after")
    def _ids_are_read(self) -> Self:
        if derived := {self.id, *self.join_keys} & set(self.derive):
            raise ValueError(f"'{derived.pop()}' is an id or a key, so it must be a column of the source.")
        return self

    @property
    def join_keys(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(column for each in self.join.values() for column in each.key_columns))
