"""Validated settings: one definition serves a study file's table and the Python call."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from qdot.errors import InputError, unknown


class Spec(BaseModel):
    """Frozen settings. A mistake raises InputError, naming the key and the cure."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True
    )

    def __init__(self, /, **values: Any) -> None:
        for key in values:
            if key not in type(self).model_fields:
                raise InputError(unknown("key", key, type(self).model_fields))
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0])) from None

    def given(self) -> dict[str, Any]:
        """The settings that were stated, leaving out the defaults."""
        return {key: value for key, value in self if key in self.model_fields_set}

    def replace(self, **changes: Any) -> Self:
        return type(self)(**self.given() | changes)


def _explain(fault: Mapping[str, Any]) -> str:
    key = str(fault["loc"][0]) if fault["loc"] else ""
    if fault["type"] == "missing" and len(fault["loc"]) == 1:
        return f"the key {key!r} is missing. Add it."
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
        return f"{key}: {cause}" if key else cause
    if fault["type"] == "literal_error":
        return unknown(key, fault["input"], fault["ctx"]["expected"].split("'")[1::2])
    demand = fault["msg"].removeprefix("Input ")
    return f"{key} = {fault['input']!r}: {demand[0].lower()}{demand[1:]}."
