"""Circular patches round a cone, a few of them driven at a time (Franczyk, 1987, chapter 4)."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from antrange._core.errors import InputError, warn
from antrange._core.spec import Spec
from antrange._core.units import Complexes, Floats, steps
from antrange.models._base import Length
from antrange.models._circular_patch import CircularPatch, Patch
from antrange.models._superposition import Group, Superposition
from antrange.pattern._frames import euler_matrix, unit_vectors
from antrange.pattern._pattern import Pattern


class Tier(Spec):
    """One ring of patches. Their centres lie `distance_m` from the origin at θ = `polar_deg`."""

    active: int = Field(ge=1, le=360)
    distance_m: Length
    polar_deg: float = Field(gt=0, lt=180)
    tilt_deg: float = Field(ge=0, le=180)


@dataclass(frozen=True)
class Beam:
    """A row of the switching table. Patch 1 lies at φ = 0, and the numbers rise with φ.

    `azimuth_deg` is the middle of the sector that the beam serves. Each patch has the leads of its x and y probes.
    """

    number: int
    azimuth_deg: float
    patches: tuple[int, ...]
    x_probe_deg: tuple[float, ...]
    y_probe_deg: tuple[float, ...]


class ConicalArray(Tier, Superposition):
    """`elements` patches round a cone, of which the `active` ones straddle φ = 0.

    Each is a `CircularPatch` that radiates into its own front half-space; coupling and diffraction round the cone
    are left out. They face `outward`, or all the way of the middle one (`parallel`), as in the thesis's tables.
    The two end patches lead by `outer_phase_deg`. `beam` picks a row of `beams()`. `upper` adds the second ring
    of a superarray.
    """

    _size_key: ClassVar[str] = "distance_m"

    model: Literal["conical-array"] = "conical-array"
    elements: int = Field(ge=2, le=360)
    outer_phase_deg: float = 0
    facing: Literal["outward", "parallel"] = "outward"
    beam: int | None = Field(default=None, ge=1)
    switch_phase_deg: float = 45
    patch: Patch
    upper: Tier | None = None

    def _check_keys_agree(self) -> None:
        if self.beam is not None and self.beam > 2 * self.elements:
            raise InputError(f"beam: {self.elements} elements give beams 1 to {2 * self.elements}, not {self.beam}")
        if self.beam is not None and not self._can_switch:
            raise InputError("beam: switching needs an odd number of active patches, three or more")
        if self.outer_phase_deg and self.active < 3:
            raise InputError("outer_phase_deg: needs three or more active patches, so that there is an inner one")
        for prefix, tier in self._tiers.items():
            if tier.active > self.elements:
                raise InputError(f"{prefix}active: {tier.active} is more than the {self.elements} elements")
            polar, tilt = np.radians([tier.polar_deg, tier.tilt_deg])
            if self.ground_plane and tier.distance_m * np.cos(polar) < self.patch.radius_m * np.sin(tilt):
                raise InputError(f"{prefix}polar_deg: the patches reach under the ground plane")
            if tier.distance_m * np.sin(polar) * np.sin(np.pi / self.elements) < self.patch.radius_m:
                warn(f"{prefix}distance_m: neighbouring patches overlap, so this array can't be built")
        super()._check_keys_agree()

    @property
    def _can_switch(self) -> bool:
        return self.active >= 3 and self.active % 2 == 1

    @property
    def _tiers(self) -> dict[str, Tier]:
        return {"": self} if self.upper is None else {"": self, "upper.": self.upper}

    @property
    def element(self) -> CircularPatch:
        """One patch alone."""
        return CircularPatch(frequency_hz=self.frequency_hz, **dict(self.patch))

    @property
    def least_distance_m(self) -> float:
        """The `distance_m` that leaves two substrate heights round each patch (Eq. 4.30 ii)."""
        return (self.patch.radius_m + 2 * self.patch.height_m) * self.elements / np.pi

    @property
    def greatest_polar_deg(self) -> float:
        """The `polar_deg` that keeps that margin above z = 0 at the least distance (Eq. 4.30 iii)."""
        return float(np.degrees(np.arccos(min(1, np.sin(np.radians(self.tilt_deg)) * np.pi / self.elements))))

    def _leads_deg(self) -> Floats:
        leads = np.zeros(self.active)
        leads[[0, -1]] = self.outer_phase_deg
        if self.beam is not None:
            # A lead at one end turns the beam towards the other.
            leads[0 if self.beam % 2 else -1] += self.switch_phase_deg
        return leads

    def _groups(self) -> list[Group]:
        element, pitch, groups = self.element, 360 / self.elements, []
        middle = (self.beam or 0) // 2 * pitch
        for tier in self._tiers.values():
            azimuths = middle + pitch * (np.arange(tier.active) - (tier.active - 1) / 2)
            positions = tier.distance_m * unit_vectors(tier.polar_deg, azimuths)[0]
            weights = np.exp(1j * np.radians(self._leads_deg() if tier is self else np.zeros(tier.active)))
            # Rolling back by the yaw keeps every patch's feeds in phase.
            if self.facing == "parallel":
                groups.append(Group(element, euler_matrix(middle, tier.tilt_deg, -middle), positions, weights))
            else:
                groups += [
                    Group(element, euler_matrix(yaw, tier.tilt_deg, -yaw), positions[[index]], weights[[index]])
                    for index, yaw in enumerate(azimuths)
                ]
        return groups

    def beams(self) -> tuple[Beam, ...]:
        """The switching table (§4.5.2): each group of patches gives two beams, by a lead on one end or the other."""
        quadrature = {"linear": np.nan, "lhcp": 90, "rhcp": -90}[self.patch.sense]
        rows = []
        for number in range(1, 2 * self.elements + 1):
            leads = self.replace(beam=number)._leads_deg() + max(0, -quadrature)
            patches = (number // 2 + np.arange(self.active) - self.active // 2) % self.elements + 1
            columns = (tuple(column.tolist()) for column in (patches, leads, leads + quadrature))
            rows.append(Beam(number, (number - 0.5) * 180 / self.elements, *columns))
        return tuple(rows)

    def switched_pattern(self, theta_deg: ArrayLike | None = None, phi_deg: ArrayLike | None = None) -> Pattern:
        """The coverage map: in each direction the strongest beam's field, with its number in the layer `beam`.

        It is no single antenna's pattern, so its integral means nothing. By default it covers the upper half.
        """
        theta = steps(0, 90, 1) if theta_deg is None else theta_deg
        component = "total" if self.patch.sense == "linear" else self.patch.sense
        patterns = [self.replace(beam=beam.number).pattern(theta, phi_deg) for beam in self.beams()]
        best = np.argmax([np.abs(pattern.field(component)) for pattern in patterns], axis=0)
        fields = {
            name: np.take_along_axis(np.array([pattern.fields[name] for pattern in patterns]), best[None], 0)[0]
            for name in ("theta", "phi")
        }
        return patterns[0].replace(fields=fields, layers={"beam": best + 1.0}, polarisation=component)

    @property
    def has_impedance(self) -> bool:
        return self.patch.feed_m is not None

    def _impedance(self, frequency_hz: Floats) -> Complexes:
        """That of one probe of one patch."""
        return self.element._impedance(frequency_hz)
