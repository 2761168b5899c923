"""An array of any elements."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, SerializeAsAny, model_validator

from antrange._core.errors import InputError, naming
from antrange._core.units import Floats
from antrange.models._base import Length, Model
from antrange.models._measured import Measured
from antrange.models._placement import Placement
from antrange.models._registry import from_spec
from antrange.models._superposition import Group, Superposition
from antrange.pattern._frames import euler_matrix
from antrange.pattern._pattern import Level, Pattern

MAX_ELEMENTS = 16_384

Amplitude = Annotated[float, Field(ge=-1e6, le=1e6, strict=True)]


class Member(Placement):
    """One element's place, orientation and drive. `element` stands in for the array's own."""

    amplitude: Amplitude = 1
    phase_deg: float = 0
    element: SerializeAsAny[Model] | None = None


def _with_element_built(keys: Any, frequency_hz: Any) -> Any:
    element = keys.get("element") if isinstance(keys, Mapping) else None
    if element is None or isinstance(element, Model):
        return keys
    with naming("element"):
        if isinstance(element, Pattern):
            return {**keys, "element": Measured.of(element, frequency_hz)}
        if not isinstance(element, Mapping):
            raise InputError("should be a model, its table or a Pattern; files and runs are read by antrange.load")
        return {**keys, "element": from_spec({"frequency_hz": frequency_hz, **element})}


class Array(Superposition):
    """Elements on a line or grid centred on the origin, or placed one by one as `members`; no mutual coupling.

    `count` elements lie along `axis`, and `rows` of them along y (along x, if that is the axis). `amplitudes`
    and `phases_deg` run along each row in turn; a positive phase leads. An element is a model or a Pattern.
    The level is directivity, unless an element is known over less than the sphere.
    """

    _size_key: ClassVar[str] = "pitch_m or members"

    model: Literal["array"] = "array"
    element: SerializeAsAny[Model] | None = None
    count: int | None = Field(default=None, ge=1, le=MAX_ELEMENTS)
    pitch_m: Length | None = None
    axis: Literal["x", "y", "z"] = "x"
    rows: int = Field(default=1, ge=1, le=MAX_ELEMENTS)
    row_pitch_m: Length | None = None
    amplitudes: tuple[Amplitude, ...] | None = None
    phases_deg: tuple[float, ...] | None = None
    members: tuple[Member, ...] | None = Field(default=None, min_length=1, max_length=MAX_ELEMENTS)

    @model_validator(mode="before")
    @classmethod
    def _build_elements(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        frequency_hz = keys.get("frequency_hz")
        if not isinstance(frequency_hz, int | float | np.number) or not 0 < float(frequency_hz) < np.inf:
            raise InputError("frequency_hz: is required, as a number above zero")
        keys = dict(_with_element_built(keys, frequency_hz))
        if isinstance(keys.get("members"), list | tuple):
            keys["members"] = list(keys["members"])
            for index, member in enumerate(keys["members"]):
                with naming(f"members.{index}"):
                    keys["members"][index] = _with_element_built(member, frequency_hz)
        return keys

    def _check_keys_agree(self) -> None:
        if self.members is not None:
            for key in ("count", "pitch_m", "axis", "rows", "row_pitch_m", "amplitudes", "phases_deg"):
                if getattr(self, key) != type(self).model_fields[key].default:
                    raise InputError(f"{key}: belongs to a line or grid, and can't be given with members")
        elif self.count is None:
            raise InputError("count and pitch_m, or members: are required")
        else:
            self._check_grid(self.count * self.rows)
        if self.element is None and not all(member.element for member in self.members or [Member()]):
            raise InputError("element: is required")
        if len({element._only_component for element in self._elements}) > 1:
            raise InputError("members: elements with and without both polarisations and phase can't be added")
        if self.ground_plane and self._only_component:
            raise InputError("ground_plane: an image needs both of the element's polarisations, with their phases")
        if not any(group.weights.any() for group in self._groups()):
            raise InputError("amplitudes: are all zero")
        super()._check_keys_agree()

    def _check_grid(self, total: int) -> None:
        if total > MAX_ELEMENTS:
            raise InputError(f"rows: {total:,} elements are more than the limit of {MAX_ELEMENTS:,}")
        if self.pitch_m is None and total > 1:
            raise InputError("pitch_m: is required")
        for key, values in (("amplitudes", self.amplitudes), ("phases_deg", self.phases_deg)):
            if values is not None and len(values) != total:
                raise InputError(f"{key}: has {len(values)} values for {total} elements")

    @property
    def _elements(self) -> list[Model]:
        chosen = (member.element or self.element for member in self.members or [Member()])
        return [element for element in {id(element): element for element in chosen}.values() if element is not None]

    def _groups(self) -> list[Group]:
        if self.members is None:
            return [self._grid()]
        alike: dict[tuple[Any, ...], list[Member]] = {}
        for one in self.members:
            alike.setdefault((one.element or self.element, one.yaw_deg, one.pitch_deg, one.roll_deg), []).append(one)
        return [
            Group(
                element,
                euler_matrix(*turn),
                np.array([one._position for one in members]),
                np.array([one.amplitude * np.exp(1j * np.radians(one.phase_deg)) for one in members]),
            )
            for (element, *turn), members in alike.items()
        ]

    def _grid(self) -> Group:
        count, pitch = self.count or 1, self.pitch_m or 0
        row, column = np.divmod(np.arange(count * self.rows), count)
        positions = np.zeros((len(row), 3))
        positions[:, "xyz".index(self.axis)] = (column - (count - 1) / 2) * pitch
        positions[:, 0 if self.axis == "y" else 1] = (row - (self.rows - 1) / 2) * (self.row_pitch_m or pitch)
        weights = np.ones(len(row)) * (self.amplitudes or 1) * np.exp(1j * np.radians(self.phases_deg or 0))
        return Group(self._elements[0], np.eye(3), positions, weights.astype(complex))

    @property
    def _partial_element(self) -> Model | None:
        """An element that isn't known over the whole sphere."""
        return next((element for element in self._elements if not _covers_sphere(element)), None)

    @property
    def level(self) -> Level:
        return "directivity" if self._partial_element is None else "relative"

    @property
    def _only_component(self) -> str | None:
        return self._elements[0]._only_component

    @property
    def _unbounded(self) -> bool:
        return any(element._unbounded for element in self._elements)

    def default_angles(self, frequency_hz: float | None = None) -> tuple[Floats, Floats]:
        element = self._partial_element
        return super().default_angles(frequency_hz) if element is None else element.default_angles()

    def _unless_cancelled(self, mean: float) -> float:
        # A measured element may have any scale.
        return super()._unless_cancelled(mean) if all(e.level != "relative" for e in self._elements) else mean

    def _mean_power(self, frequency_hz: float) -> float:
        if self._partial_element is None:
            return super()._mean_power(frequency_hz)
        return float(sum(np.sum(np.abs(group.weights) ** 2) for group in self._groups()))


def _covers_sphere(element: Model) -> bool:
    if isinstance(element, Measured):
        return element._covers_sphere
    if isinstance(element, Array):
        return element._partial_element is None
    return min(map(len, element.default_angles())) > 1
