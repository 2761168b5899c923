"""The FD-TD models' common ground, and the one that is given as solids and a source."""

import math
from abc import abstractmethod
from typing import Literal

from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat

from antrange._core.errors import InputError, warn
from antrange._core.units import Complexes, Floats
from antrange.models._base import Model, _numbers
from antrange.models.fdtd._near import NearField, near_field
from antrange.models.fdtd._problem import Body
from antrange.models.fdtd._solids import Solid
from antrange.models.fdtd._solve import Solution, solutions
from antrange.models.fdtd._sources import Source
from antrange.pattern._pattern import Level, Pattern

MAX_SOLIDS = 500


class Revolved(Model):
    """A body of revolution and its source (Bauregger, Walter and Enge, section 3).

    Without `cell_m`, the cell is 1/200 of a wavelength, adapted to a very small or large body, and at most 1/80
    of one in the densest material. The domain, the absorbing layer and the length of the run are automatic.
    """

    cell_m: PositiveFloat | None = None

    @abstractmethod
    def _parts(self) -> tuple[Source, dict[str, Solid], float | None]:
        """The source, the solids and the level of the ground plane."""

    def _body(self) -> Body:
        source, solids, ground_z_m = self._parts()
        return Body(self.frequency_hz, source, tuple(solids.items()), ground_z_m, self.cell_m)

    def _frequency(self, frequency_hz: float | None) -> float:
        if frequency_hz is not None and not 0 < frequency_hz < math.inf:
            raise InputError("frequency_hz should be above zero")
        return float(frequency_hz or self.frequency_hz)

    def _solution(self, frequency_hz: float | None = None) -> Solution:
        (solution,) = solutions(self._body(), [self._frequency(frequency_hz)])
        for note in solution.notes:
            warn(note)
        return solution

    @property
    def level(self) -> Level:
        return "gain" if any(solid._is_lossy() for solid in self._parts()[1].values()) else "directivity"

    @property
    def _span_m(self) -> float:
        body = self._body()
        (_, low), (radius, high) = body.bounds()
        return math.hypot(2 * radius, (high - low) * (1 if body.ground_z_m is None else 2))

    @property
    def _front_only(self) -> bool:
        return self._parts()[2] is not None

    def own_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> tuple[Complexes, Complexes]:
        return self._solution(frequency_hz).far(theta_deg, phi_deg)

    def pattern(
        self,
        theta_deg: ArrayLike | None = None,
        phi_deg: ArrayLike | None = None,
        frequency_hz: ArrayLike | None = None,
    ) -> Pattern:
        """The far field on a grid, by default a 1-degree sphere. One pulse gives all the frequencies."""
        if frequency_hz is not None:
            solutions(self._body(), _numbers("frequency_hz", frequency_hz).tolist())
        return super().pattern(theta_deg, phi_deg, frequency_hz)

    def efficiency(self, frequency_hz: float | None = None) -> float:
        """The share of the source's power that is radiated: gain over directivity."""
        return self._solution(frequency_hz).efficiency

    def near_field(self, *, phi_deg: float = 0, frequency_hz: float | None = None) -> NearField:
        """All six components in the half-plane at φ, for one watt from the source, before any `placement`."""
        if not math.isfinite(phi_deg):
            raise InputError("phi_deg should be a finite number")
        found, notes = near_field(self._body(), self._frequency(frequency_hz), float(phi_deg))
        for note in notes:
            warn(note)
        return found

    def expanded(self) -> "Fdtd":
        """The same antenna as plain solids and a source, to add to or to change."""
        source, solids, ground_z_m = self._parts()
        common = {
            "frequency_hz": self.frequency_hz,
            "name": self.name,
            "placement": self.placement,
            "cell_m": self.cell_m,
        }
        return Fdtd(source=source, solids=solids, ground_z_m=ground_z_m, **common)


class Fdtd(Revolved):
    """Any body of revolution about z, solved by FD-TD. Later solids lie over earlier ones.

    `ground_z_m` is the level of an infinite ground plane. All below it is metal, which solids may be sunk into.
    """

    model: Literal["fdtd"] = "fdtd"
    source: Source
    solids: dict[str, Solid] = Field(default_factory=dict, max_length=MAX_SOLIDS)
    ground_z_m: float | None = Field(None, ge=-1e6, le=1e6)

    def _parts(self) -> tuple[Source, dict[str, Solid], float | None]:
        return self.source, self.solids, self.ground_z_m
