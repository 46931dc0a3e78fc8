"""The base of every settings model, and the wording of what is wrong with one."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from scorecard_core.errors import SettingsError, suggestion


class Settings(BaseModel):
    """Frozen, typed settings. An unknown key is an error that suggests the nearest one."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, protected_namespaces=())

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given:
            if key not in known and key not in cls.model_fields:
                hint = suggestion(str(key), known) or f" The keys here are: {', '.join(known)}."
                raise ValueError(f"unknown key '{key}'.{hint}")
        # In YAML a section whose lines are all commented out reads as null; it means "the defaults".
        fields = cls.model_fields
        return {
            key: value
            for key, value in given.items()
            if value is not None
            or key not in fields
            or not _is_section(fields[key].get_default(call_default_factory=True))
        }

    @classmethod
    def parse(cls, given: Any, where: str = "settings") -> Self:
        """Validate a mapping, raising ``SettingsError`` with a line per fault."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise SettingsError("\n".join(_explain(fault, where) for fault in error.errors())) from None


def _is_section(default: object) -> bool:
    return isinstance(default, Settings | list | tuple | dict)


def _explain(fault: Mapping[str, Any], where: str) -> str:
    key = ".".join(str(part) for part in fault["loc"] if "[" not in str(part))
    message = "this key is required." if fault["type"] == "missing" else fault["msg"].removeprefix("Value error, ")
    return f"{where}, {key}: {message}" if key else f"{where}: {message}"
