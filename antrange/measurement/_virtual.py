"""From the table that describes a virtual range to running simulators."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from antrange._core.errors import InputError, naming
from antrange._core.files import PathLike, read_toml
from antrange._core.spec import Spec
from antrange._core.units import Complexes, Floats
from antrange.instruments._clock import Clock, SimulatedClock
from antrange.instruments._rig import Rig
from antrange.instruments._specs import PositionerSpec, VnaSpec
from antrange.instruments.simulated import _antennas
from antrange.instruments.simulated._range import VirtualRange
from antrange.instruments.simulated._spec import FaultSpec, RangeSpec
from antrange.measurement._sources import SourceLike, is_run_number, resolve
from antrange.measurement._specs import build_model
from antrange.models._base import Model
from antrange.pattern._pattern import Pattern

if TYPE_CHECKING:
    from antrange.db._store import Database
    from antrange.instruments.simulated._simulators import Simulators

# A model is computed at so few frequencies that the polynomial through them misses by less than this of its peak.
_INTERPOLATION_ERROR = 1e-8
_NODE_COUNTS = (9, 17, 33, 65)
# Over the sphere, and along the two cuts that may be all that a model holds.
_PROBES = (
    np.concatenate([np.linspace(3, 177, 12), [90, 90, 90, 20, 50, 130]]),
    np.concatenate([np.arange(12) * 137.5 % 360, [0, 40, 200, 0, 0, 180]]),
)


class VirtualSpec(RangeSpec):
    """A virtual range with its antenna: a model's spec, inline or by path, or a pattern's file.

    `horn_table` is a file of gain against frequency, in place of `horn.gain_db`. Unless `dispersive`, a model keeps
    the pattern of its own frequency across the sweep. Time is simulated unless `time_scale` is given: 1 is real time.
    """

    antenna: Any = None
    horn_table: str | None = None
    dispersive: bool = True
    time_scale: Annotated[float, Field(ge=1e-3, le=1e9)] | None = None
    faults: FaultSpec | None = None

    @field_validator("antenna")
    @classmethod
    def _a_source(cls, antenna: Any) -> Any:
        if isinstance(antenna, bool) or not isinstance(
            antenna, str | os.PathLike | int | Mapping | Model | Pattern | None
        ):
            raise InputError("should be a model's table, the name of a spec or pattern file, or a run's number")
        return antenna

    @model_validator(mode="after")
    def _has_antenna(self) -> Self:
        if self.antenna is None and self.fitted != "horn":
            raise InputError('antenna: is required, unless fitted = "horn"')
        return self

    def _anchored(self, folder: PathLike, *, db: "Database" = None) -> Self:
        """The same range with what its files and runs hold read into it, so that it no longer depends on them."""
        changes: dict[str, Any] = {}
        if self.antenna is not None:
            with naming("antenna"):
                changes["antenna"] = _antenna(self.antenna, Path(folder), db)
        if self.horn_table is not None:
            with naming("horn_table"):
                table = resolve(Path(folder) / self.horn_table, db).pattern()
                if table.shape[1:] != (1, 1) or np.isnan(table.frequency_hz[0]):
                    raise InputError("should be a table of gain against frequency")
                rows = np.column_stack([table.frequency_hz, table.gain_db.ravel()])
                changes |= {"horn": self.horn.replace(gain_db=rows), "horn_table": None}
        return self.replace(**changes)


def _antenna(source: SourceLike, folder: Path, db: "Database") -> Model | Pattern:
    if isinstance(source, Model | Pattern):
        return source
    if isinstance(source, Mapping):
        return build_model(source, folder=folder, db=db)
    found = resolve(source if is_run_number(source) else folder / source, db)
    return found.data if isinstance(found.data, Model) else found.pattern()


def _weights(nodes: Floats, wanted: Floats) -> Floats:
    """Values at Chebyshev's extrema to values anywhere, by the barycentric formula (Berrut and Trefethen, 2004)."""
    signs = (-1.0) ** np.arange(len(nodes))
    signs[[0, -1]] /= 2
    gaps = wanted[:, None] - nodes
    terms = signs / np.where(gaps == 0, 1e-100, gaps)
    return np.asarray(terms / terms.sum(axis=1, keepdims=True))


def _chebyshev(frequency_hz: Floats, count: int) -> Floats:
    low, high = frequency_hz.min(), frequency_hz.max()
    return np.asarray(low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2)


def model_field(model: Model, *, dispersive: bool = True) -> _antennas.Field:
    """A model's field, for the virtual range. A long sweep is interpolated from as few frequencies as will do."""
    plans: dict[bytes, tuple[Floats, Floats | None]] = {}

    def at(theta_deg: Floats, phi_deg: Floats, nodes: Floats) -> Complexes:
        fields = np.empty((2, len(nodes), len(theta_deg)), dtype=complex)
        for index, hertz in enumerate(nodes.tolist()):
            fields[0, index], fields[1, index] = model.field(theta_deg, phi_deg, hertz)
        return fields

    def plan(frequency_hz: Floats) -> tuple[Floats, Floats | None]:
        if not dispersive:
            return np.array([model.frequency_hz]), None
        if type(model).pattern is not Model.pattern:
            # A time-domain solver gives a whole band in one run, but takes a run for each frequency asked alone.
            model.pattern(90, 0, np.unique(frequency_hz))
            return frequency_hz, None
        for count in _NODE_COUNTS:
            if 2 * count > len(np.unique(frequency_hz)):
                break
            finer = _chebyshev(frequency_hz, 2 * count - 1)
            probed = np.nan_to_num(at(*_PROBES, finer))
            nodes = finer[::2]
            if (
                np.abs(_weights(nodes, finer) @ probed[:, ::2] - probed).max()
                < _INTERPOLATION_ERROR * np.abs(probed).max()
            ):
                return nodes, _weights(nodes, frequency_hz)
        return frequency_hz, None

    def field(theta_deg: Floats, phi_deg: Floats, frequency_hz: Floats) -> tuple[Complexes, Complexes]:
        if (key := frequency_hz.tobytes()) not in plans:
            plans.clear()
            plans[key] = plan(frequency_hz)
        nodes, weights = plans[key]
        fields = at(theta_deg, phi_deg, nodes)
        e_theta, e_phi = fields if weights is None else (weights @ fields.view(float)).view(complex)
        return e_theta, e_phi

    return field


def _range_and_clock(virtual: VirtualSpec, mount: str) -> tuple[VirtualRange, Clock]:
    with naming("virtual"):
        virtual = virtual._anchored(".")
        antenna = virtual.antenna
        field = model_field(antenna, dispersive=virtual.dispersive) if isinstance(antenna, Model) else antenna
        clock = Clock(virtual.time_scale) if virtual.time_scale else SimulatedClock()
        return VirtualRange(field, virtual, mount=mount), clock


def make_rig(vna: VnaSpec, positioner: PositionerSpec, virtual: VirtualSpec | None = None) -> Rig:
    """A plan's instruments, real or on its virtual range. Nothing is connected or started yet."""
    if virtual is None:
        return Rig(vna, positioner)
    from antrange.instruments.simulated._rig import VirtualRig

    virtual_range, clock = _range_and_clock(virtual, positioner.mount)
    return VirtualRig(virtual_range, vna, positioner, clock=clock, faults=virtual.faults)


def simulate(
    spec: SourceLike, *, time_scale: float | None = None, port: int = 0, db: "Database" = None
) -> "Simulators":
    """Simulators of every instrument around an antenna, which serve on loopback inside a `with` block.

    `spec` is a model, a pattern or a source of either; or a plan, as a file or a dict, of which only the `virtual` and
    `positioner` tables are read. `time_scale` replaces the virtual range's own. Ports count up from `port`.
    """
    from antrange.instruments.simulated._simulators import Simulators

    is_toml = isinstance(spec, str | os.PathLike) and Path(spec).suffix.lower() == ".toml"
    tables = read_toml(spec) if is_toml else spec
    folder = Path(spec).parent if is_toml else Path()
    if not isinstance(tables, Mapping) or "model" in tables:
        tables = {"virtual": {"antenna": _antenna(spec, Path(), db)}}
    with naming(spec) if is_toml else nullcontext():
        if "virtual" not in tables:
            raise InputError("needs either a model, or a [virtual] table with an antenna")
        served = _Served(**{key: tables[key] for key in _Served.model_fields if key in tables})
        with naming("virtual"):
            virtual = served.virtual._anchored(folder, db=db)
    if time_scale is not None:
        virtual = virtual.replace(time_scale=time_scale)
    virtual_range, clock = _range_and_clock(virtual, served.positioner.mount)
    return Simulators(virtual_range, served.positioner, clock=clock, faults=virtual.faults, port=port)


class _Served(Spec):
    virtual: VirtualSpec
    positioner: PositionerSpec = Field(default_factory=PositionerSpec)
