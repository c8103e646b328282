"""Frozen, validated parameters, and the TOML files that hold them."""

import ast
import difflib
import inspect
import textwrap
import tomllib
from itertools import pairwise
from typing import Any, Self

import tomli_w
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from sounder.errors import SounderError
from sounder.files import PathLike, file_size
from sounder.text import read_text

_LARGEST = 4_000_000
_DEEPEST = 32


class Settings(BaseModel):
    """Base of every parameter object. The docstring under a field is its schema description."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        """Pydantic would read the docstrings at import, which delays every command."""
        schema = handler(core_schema)
        fields = handler.resolve_ref_schema(schema).get("properties", {})
        for base in cls.__mro__[: cls.__mro__.index(Settings)]:
            for name, text in _field_docstrings(base).items():
                if name in fields:
                    fields[name].setdefault("description", text)
        return schema

    @model_validator(mode="before")
    @classmethod
    def _suggest_key(cls, values: Any) -> Any:
        if isinstance(values, dict):
            for key in values:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {nearest(key, list(cls.model_fields))}")
        return values

    @classmethod
    def parse(cls, values: dict[str, Any], origin: str) -> Self:
        """Validate `values`; an error names `origin`, the file or option they came from."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise SounderError(f"{origin}: {explain(error)}") from error

    def as_dict(self) -> dict[str, Any]:
        """The values that are set, as JSON and TOML can hold them."""
        return self.model_dump(mode="json", exclude_none=True)

    def to_toml(self) -> str:
        """The text of a file that reads back as these settings."""
        return tomli_w.dumps(self.as_dict())


def _field_docstrings(settings: type) -> dict[str, str]:
    try:
        definition: Any = ast.parse(textwrap.dedent(inspect.getsource(settings))).body[0]
    except (OSError, TypeError):
        return {}
    found = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = inspect.cleandoc(text)
    return found


def nearest(name: str, known: list[str]) -> str:
    """A sentence that suggests the closest of the `known` names, or lists them."""
    close = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(known)}."


def explain(error: ValidationError) -> str:
    """The first fault of a failed validation, in one sentence."""
    fault = error.errors()[0]
    # Pydantic puts the members of a union, such as "list[int]", among the keys.
    keys = [str(key) for key in fault["loc"] if "[" not in str(key)]
    where = ".".join(keys)
    if fault["type"] == "missing":
        return f"'{where}' is missing. Add it."
    if fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
        return f"in {where}, {message}" if where else message
    rule = fault["msg"].replace("Input should", "it should", 1)
    return f"{where} = {fault['input']!r} is not valid: {rule[0].lower()}{rule[1:]}."


def read_toml(path: PathLike) -> dict[str, Any]:
    """The tables of a TOML file."""
    if (size := file_size(path)) > _LARGEST:
        raise SounderError(
            f"{path}: it has {size:,} bytes, and a TOML file may have {_LARGEST:,}. Check that "
            "this is the right file."
        )
    try:
        tables = tomllib.loads(read_text(path))
        if _depth(tables) > _DEEPEST:
            raise RecursionError
        return tables
    except RecursionError:
        raise SounderError(
            f"{path}: its lists or tables are nested more than {_DEEPEST} deep, which no setting "
            "is. Check that this is the right file."
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise SounderError(
            f"{path}: not valid TOML: {error}. Write key = value, with text in straight quotes "
            "and a point as the decimal mark."
        ) from error


def _depth(value: Any) -> int:
    inside = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return 1 + max(map(_depth, inside), default=-1)
