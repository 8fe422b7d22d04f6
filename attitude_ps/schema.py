"""What every table of a scenario has in common: strict keys, checked numbers and other units."""

from __future__ import annotations

import math
from collections.abc import Generator, Mapping
from functools import cache
from numbers import Real
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from attitude_ps import attitudes
from attitude_ps.arrays import Array
from attitude_ps.errors import InputError, did_you_mean

FOOT_POUND_NM = 0.3048 * 4.4482216152605
LARGEST = 1e30
FREE = "free"  # in place of a value that the planner is to choose

# A key's unit, the other units that it may be written in, and what one of each is worth.
OTHER_UNITS = {
    "_kg_m2": {"_slug_ft2": FOOT_POUND_NM, "_lbm_ft2": 0.45359237 * 0.3048**2, "_lbm_in2": 0.45359237 * 0.0254**2},
    "_nms": {"_ft_lbf_s": FOOT_POUND_NM, "_in_lbf_s": FOOT_POUND_NM / 12},
    "_nm": {"_ft_lbf": FOOT_POUND_NM, "_in_lbf": FOOT_POUND_NM / 12},
    "_deg_s3": {"_rad_s3": math.degrees(1)},
    "_deg_s2": {"_rad_s2": math.degrees(1)},
    "_deg_s": {"_rad_s": math.degrees(1)},
    "_rpm": {"_rad_s": 30 / math.pi},
    "_rad_s": {"_deg_s": math.radians(1), "_hz": math.tau},
    "_deg": {"_rad": math.degrees(1)},
    "_n": {"_lbf": FOOT_POUND_NM / 0.3048},
    "_m": {"_ft": 0.3048},
}

Place = tuple[str | int, ...]
AnyTable = TypeVar("AnyTable", bound="Table")


class ScenarioError(InputError):
    """A fault in a scenario. `place` is the path of keys to it."""

    def __init__(self, cause: str, *place: str | int) -> None:
        self.cause, self.place = cause, place
        dotted = ".".join(str(part + 1) if isinstance(part, int) else part for part in place)
        super().__init__(f"{dotted}: {cause}" if place else cause)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause, *self.place)


def _numbers(value: Any) -> Any:
    """A finite number, or nested tuples of them."""
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(_numbers(item) for item in value)
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        raise ValueError(f"{value!r:.40} is not a number. Write digits with a decimal point, and no quotes or unit.")
    if not abs(value) < LARGEST:  # type: ignore[operator]
        raise ValueError(f"{value!r:.40} is not a finite number of usable size. Give the real figure.")
    return float(value)


def numbers(
    *shapes: tuple[int | None, ...], wanted: str, positive: bool = False, nonzero: bool = False, least: float = -LARGEST
) -> Any:
    """A validator of numbers in one of these shapes, where None is any length. `nonzero` applies to each row."""

    def validate(value: Any) -> Any:
        value = _numbers(value)
        found = np.array(value, object)
        ragged = any(isinstance(item, tuple) for item in found.flat)
        fits = (
            len(shape) == found.ndim and all(n in (None, m) for n, m in zip(shape, found.shape, strict=True))
            for shape in shapes
        )
        if ragged or not found.size or not any(fits):
            raise ValueError(f"the value has the wrong shape. Give {wanted}.")
        if positive and found.min() <= 1 / LARGEST:
            raise ValueError(f"{found.min():g} is not above zero. Give a positive number.")
        if found.min() < least:
            raise ValueError(f"{found.min():g} is below {least:g}. Give {least:g} or more.")
        if nonzero and not found.astype(bool).any(axis=-1).all():
            raise ValueError(f"all zeros have no direction. Give {wanted}.")
        return value

    return BeforeValidator(validate)


_ONE_OR_EACH = "one number, or a list with one for each"
Number = Annotated[float, numbers((), wanted="one number")]
Positive = Annotated[float, numbers((), wanted="one number", positive=True)]
Each = Annotated[Any, numbers((), (None,), wanted=_ONE_OR_EACH)]
PositiveEach = Annotated[Any, numbers((), (None,), wanted=_ONE_OR_EACH, positive=True)]
NotNegativeEach = Annotated[Any, numbers((), (None,), wanted=_ONE_OR_EACH, least=0.0)]
NotNegative = Annotated[float, numbers((), wanted="one number", least=0.0)]
Vector = Annotated[Any, numbers((3,), wanted="three numbers")]
Vectors = Annotated[Any, numbers((None, 3), wanted="a list of rows of three numbers")]
Direction = Annotated[Any, numbers((3,), wanted="three numbers, such as [0, 0, 1]", nonzero=True)]
Directions = Annotated[Any, numbers((None, 3), wanted="a list of directions, three numbers each", nonzero=True)]
Quaternion = Annotated[Any, numbers((4,), wanted="a quaternion of four numbers and length 1", nonzero=True)]


def each(value: ArrayLike, count: int, *place: str) -> Array:
    """One number or `count` of them, as `count` of them."""
    values = np.asarray(value, float)
    if values.ndim and len(values) != count:
        raise ScenarioError(f"there are {len(values)} numbers where {count} are needed. Give one, or {count}.", *place)
    return np.full(count, values)


def _per_axis(value: Any) -> Any:
    each(value, 3)
    return value


PerAxis = Annotated[Each, AfterValidator(_per_axis)]
PositivePerAxis = Annotated[PositiveEach, AfterValidator(_per_axis)]


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return [_times(item, factor) for item in value]
    return value * factor if isinstance(value, float | int) and not isinstance(value, bool) else value


def as_numbers(key: str, value: Any) -> Any:
    """A SciPy rotation or a numpy-quaternion as numbers, in the order that its key names. Anything else as it is."""
    order = key.rpartition("quaternion_")[2]
    if order not in ("xyzw", "wxyz") or not attitudes.is_attitude(value):
        return value
    return np.squeeze(attitudes.as_xyzw(value)[..., ["xyzw".index(axis) for axis in order]]).tolist()


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, serialize_by_alias=True)

    def __copy__(self) -> Self:
        """Without its cached properties, since `model_copy` goes on to change its fields."""
        twin = super().__copy__()
        for name in vars(twin).keys() - type(self).model_fields.keys():
            del vars(twin)[name]
        return twin

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return BaseModel.__deepcopy__(self.__copy__(), memo)

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        return BaseModel.__iter__(self.__copy__())

    def __getstate__(self) -> dict[Any, Any]:
        return BaseModel.__getstate__(self.__copy__())

    @classmethod
    @cache
    def spellings(cls) -> dict[str, tuple[str, float]]:
        """Every accepted key, with the key that it stands for and the factor between them."""
        known = {field.alias or key: (field.alias or key, 1.0) for key, field in cls.model_fields.items()}
        for key in cls.model_fields:
            for ending, others in OTHER_UNITS.items():
                if key.endswith(ending):
                    known |= {key.removesuffix(ending) + other: (key, factor) for other, factor in others.items()}
        return known

    @model_validator(mode="before")
    @classmethod
    def _read_keys(cls, given: Any) -> Any:
        if attitudes.is_attitude(given) and "quaternion_xyzw" in cls.model_fields:
            given = {"quaternion_xyzw": given}
        if not isinstance(given, Mapping):
            return given
        known, read = cls.spellings(), {}
        for key, value in given.items():
            if key not in known:
                in_files = [field.alias or name for name, field in cls.model_fields.items() if not field.exclude]
                raise ScenarioError(f"there is no such key. {did_you_mean(str(key), in_files, known)}", str(key))
            name, factor = known[key]
            if name in read:
                raise ScenarioError(f"{name} is given twice, in two units. Keep one.", key)
            read[name] = as_numbers(key, value) if name == key else _times(value, factor)
        return read


def validated(kind: type[AnyTable], keys: Any, *place: str) -> AnyTable:
    """A checked table. Its first fault is raised, below `place` if the table is part of another."""
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        raise _first_fault(error, place) from None


def revised(table: AnyTable, **changes: Any) -> AnyTable:
    """A checked copy with other values."""
    return validated(type(table), table.model_dump(exclude_unset=True, exclude_none=True) | changes)


def _first_fault(error: ValidationError, place: Place) -> ScenarioError:
    fault = error.errors()[0]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, ScenarioError):
        return ScenarioError(cause.cause, *place, *fault["loc"], *cause.place)
    plain = {
        "missing": "this key is required. Add it.",
        "model_type": "this must be a table. Write it as [name], with its keys below.",
        "tuple_type": "this must be a list. Write values in [ ], and repeat a table as [[name]].",
    }
    message = plain.get(fault["type"], f"{fault['msg'].replace('Input should', 'this should')}. Change it.")
    return ScenarioError(str(cause or message), *place, *fault["loc"])
