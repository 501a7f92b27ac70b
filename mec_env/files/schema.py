"""The Pydantic base of every file and settings class, with errors in one line."""

import numbers
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from mec_env import limits
from mec_env.errors import InputError, brief, unknown
from mec_env.files.json_text import with_plain_keys
from mec_env.files.quantities import parse_quantity
from mec_env.files.text import plain_key


def _unit(dimension: str) -> BeforeValidator:
    return BeforeValidator(lambda value: parse_quantity(value, dimension))


def check_positive(value: float) -> float:
    if not limits.SMALLEST <= value <= limits.LARGEST:
        raise InputError(f"{value:g} must be positive and at most {limits.LARGEST:g}")
    return value


def _whole(value: object) -> object:
    if isinstance(value, bool):
        raise InputError(f"{value} is not a whole number")
    return value


def _name(value: object) -> object:
    if isinstance(value, str):
        return value.strip()
    return str(value) if isinstance(value, numbers.Integral) and not isinstance(value, bool) else value


POSITIVE = AfterValidator(check_positive)
AT_LEAST_ZERO = Field(ge=0, le=limits.LARGEST)

Number = Annotated[float, _unit("number")]
Positive = Annotated[Number, POSITIVE]
NonNegative = Annotated[Number, AT_LEAST_ZERO]
Share = Annotated[Number, Field(ge=0, le=1)]
Eta = Annotated[Number, Field(ge=-50, le=50)]
Clock = Annotated[float, _unit("Hz")]
Hertz = Annotated[Clock, POSITIVE]
Delay = Annotated[float, _unit("s"), AT_LEAST_ZERO]
Seconds = Annotated[Delay, POSITIVE]
Coordinate = Annotated[float, _unit("m"), Field(ge=-1e9, le=1e9)]
Position = Annotated[float, _unit("m"), Field(ge=-limits.LARGEST, le=limits.LARGEST)]
Metres = Annotated[Coordinate, POSITIVE]
Speed = Annotated[float, _unit("m/s"), Field(ge=0, le=1e4)]
Watts = Annotated[float, _unit("W"), AT_LEAST_ZERO]
Joules = Annotated[float, _unit("J"), POSITIVE]
Bits = Annotated[float, _unit("bit"), POSITIVE]
Cycles = Annotated[float, _unit("cycles"), POSITIVE]
CyclesPerBit = Annotated[float, _unit("cycles/bit"), POSITIVE]
NoiseDensity = Annotated[float, _unit("dBm/Hz"), Field(ge=-300, le=0)]
BitRate = Annotated[float, _unit("bit/s"), POSITIVE]
Bytes = Annotated[float, _unit("B"), AT_LEAST_ZERO]
Memory = Annotated[Bytes, POSITIVE]
Decibels = Annotated[float, _unit("dB"), Field(ge=-100, le=300)]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=0, lt=2**63)]
Label = Annotated[int, BeforeValidator(_whole), Field(ge=-(2**63), lt=2**63)]
Name = Annotated[str, BeforeValidator(_name), Field(max_length=limits.NAME_LENGTH)]


@cache
def _keys_of(schema: type[BaseModel]) -> dict[str, None]:
    """As an ordered set."""
    return dict.fromkeys(field.alias or name for name, field in schema.model_fields.items())


class Schema(BaseModel):
    """Frozen, forgiving about the spelling of keys, and strict about unknown ones."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, serialize_by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        known = _keys_of(cls)
        if data.keys() <= known.keys():
            return data
        plain = with_plain_keys(data)
        for key in plain:
            if key not in known:
                raise unknown("setting", key, known)
        return plain

    @classmethod
    def parse(cls, data: object) -> Self:
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise first_error(error) from None


class Settings(Schema):
    """A schema that users construct themselves, so its constructor raises ``InputError``."""

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise first_error(error) from None

    @classmethod
    def parse(cls, data: object) -> Self:
        if not isinstance(data, Mapping):
            raise InputError(f"expected settings as names and values, not {brief(data)}")
        return cls(**{str(key): value for key, value in data.items()})

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from an earlier release lacks the settings that came later."""
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__({**state, "__dict__": {**defaults, **state["__dict__"]}})

    def replace(self, /, **changes: Any) -> Self:
        """A validated copy with some settings changed."""
        return self.parse({**dict(self), **{plain_key(key): value for key, value in changes.items()}})


def first_error(error: ValidationError) -> InputError:
    detail = error.errors(include_url=False)[0]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in detail["loc"]).lstrip(".")
    if detail["type"] == "value_error":
        cause = str(detail["ctx"]["error"])
    elif detail["type"] == "missing":
        cause = "is missing"
    elif detail["type"] == "too_long":
        cause = f"its length is over the limit of {detail['ctx']['max_length']:,}"
    elif detail["type"] == "too_short":
        cause = "must not be empty"
    elif detail["type"] == "model_type":
        cause = f"expected names and values, not {brief(detail['input'])}"
    else:
        message = detail["msg"].replace("Input should be", "must be").replace("a valid tuple", "a list")
        cause = f"{message}, not {brief(detail['input'])}"
    return InputError(f"{place}: {cause}" if place else cause)
