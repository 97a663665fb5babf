"""Typed parameters, and plain messages for what is wrong with them."""

import difflib
from collections.abc import Iterable
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator


class Parameters(BaseModel):
    """Base of every table of settings: typed, immutable, finite, and closed to unknown keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_as_number(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and info.field_name is not None:
            kind = cls.model_fields[info.field_name].annotation
            if not {bool, Any, object} & {kind, *get_args(kind)}:
                raise ValueError(f"cannot be {str(value).lower()}")
        return value


def suggest(word: str, choices: Iterable[str]) -> str:
    """Name the choice nearest to a mistyped word, or else all of them."""
    options = list(choices)
    nearest = difflib.get_close_matches(word.lower(), options, n=1)
    nearest = nearest or [option for option in options if option.startswith(f"{word.lower()}_")]
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(options)}" if options else "there are none to choose from"


def explain(error: ValidationError, model: type[BaseModel], prefix: str = "") -> str:
    """Turn a validation error of `model` into one line per key: `key: what is wrong`."""
    lines: dict[str, str] = {}
    for fault in error.errors():
        keys, table = _follow(model, fault["loc"])
        if fault["type"] == "extra_forbidden":
            text = f"unknown key; {suggest(keys[-1], table.model_fields)}"
        elif fault["type"] == "missing":
            text = "is required"
        elif fault["type"] == "value_error":
            text = fault["msg"].removeprefix("Value error, ")
        else:
            text = f"{fault['msg'].replace('Input should', 'should')}, not {fault['input']!r:.80}"
        name = ".".join(filter(None, [prefix, *keys]))
        lines.setdefault(name, f"{name}: {text}" if name else text)
    return "\n".join(lines.values())


def _follow(
    model: type[BaseModel], location: tuple[int | str, ...]
) -> tuple[list[str], type[BaseModel]]:
    """Return the user's keys along an error's location, and the table that holds the last."""
    keys: list[str] = []
    table = model
    expected: Any = model
    for part in map(str, location):
        inner = table_in(expected)
        if inner is None:
            break  # what remains names members of a union or places in a list
        keys.append(part)
        if inner is expected or inner | None == expected:
            table = inner
            expected = table.model_fields[part].annotation if part in table.model_fields else None
        else:
            expected = inner  # `part` was a name or index in a collection of tables
    return keys, table


def table_in(annotation: Any) -> type[BaseModel] | None:
    """Return the kind of table that a field holds, alone or in a collection, if any."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)
