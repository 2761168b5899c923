"""The Scan: an analyser's readings in the order taken."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Bools, Complexes, Floats
from antrange.pattern._pattern import frozen


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """Raw complex readings, one row a point. Immutable.

    `traces` maps S-parameters, such as "S21", to arrays of shape (point, frequency). `theta_deg` and `phi_deg`
    are the source's direction in the antenna's frame, and `source_deg` is its linear polarisation, from θ
    towards φ; all three follow from the read-back angles. `time_s` is Unix time. `reference` marks the returns
    to a fixed angle that record drift. `columns` holds anything else with one number a point.
    """

    frequency_hz: Floats
    traces: Mapping[str, Complexes]
    theta_deg: Floats
    phi_deg: Floats
    source_deg: Floats
    time_s: Floats
    reference: Bools
    columns: Mapping[str, Floats] = field(default_factory=dict)
    name: str = ""
    meta: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        frequency = frozen(np.atleast_1d(self.frequency_hz), float)
        traces = {key: frozen(values, complex) for key, values in self.traces.items()}
        shapes = {values.shape for values in traces.values()}
        if len(shapes) != 1 or (shape := shapes.pop())[1:] != frequency.shape:
            raise InputError("a scan's traces should all have the shape (points, frequencies)")

        def column(values: Any, dtype: type = float) -> Any:
            return frozen(np.broadcast_to(np.array(values, dtype=dtype), shape[:1]), dtype)

        vars(self).update(
            {key: column(getattr(self, key)) for key in ("theta_deg", "phi_deg", "source_deg", "time_s")},
            frequency_hz=frequency,
            traces=MappingProxyType(traces),
            reference=column(self.reference, bool),
            columns=MappingProxyType({key: column(values) for key, values in self.columns.items()}),
            meta=MappingProxyType(dict(self.meta)),
        )

    def __len__(self) -> int:
        return len(self.theta_deg)

    def __repr__(self) -> str:
        return f"<Scan {self.name!r}: {', '.join(self.traces)}, {len(self)} points x {len(self.frequency_hz)}>"

    @property
    def s21(self) -> Complexes:
        """The transmission readings, whichever way round the ports were."""
        for key, values in self.traces.items():
            if key == "S21" or ("S21" not in self.traces and key[1:2] != key[2:3]):
                return values
        raise InputError(f"the scan has no transmission readings, only {', '.join(self.traces)}")
