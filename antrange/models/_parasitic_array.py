"""Two monopoles on a probe's heat shield, each with a parasitic behind it (Beyer, Afanasjevs and Levanon, 1975)."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from antrange._core.errors import InputError, warn
from antrange._core.units import FREE_SPACE_OHM, Floats, wavenumber
from antrange.models._base import Length, Normalised
from antrange.models._placement import Fields
from antrange.pattern._frames import unit_vectors

Part = Annotated[float, Field(ge=-1e9, le=1e9, strict=True)]
Pair = tuple[Part, Part]


class ParasiticArray(Normalised):
    """The monopoles lie along x, `spacing_m` apart, and look along +z. Complex keys are [real, imaginary].

    The parasitic's current follows from measured impedances and its load, or is given as `current_ratio`.
    The load is `load_impedance_ohm`, or that of a support wire. Impedances hold at `frequency_hz`, and the ratio
    is kept at other frequencies. The paper's pattern is the plane φ = 0, where an element goes as cosθ; elsewhere
    each is taken as a short current along x, and the shield is left out.
    """

    _size_key: ClassVar[str] = "spacing_m"

    model: Literal["parasitic-array"] = "parasitic-array"
    spacing_m: Length
    parasitic_spacing_m: Length
    self_impedance_ohm: Pair | None = None
    input_impedance_ohm: Pair | None = None
    load_impedance_ohm: Pair | None = None
    support_length_m: Length | None = None
    support_radius_m: Length | None = None
    current_ratio: Pair | None = None

    def _check_keys_agree(self) -> None:
        for key in ("self_impedance_ohm", "input_impedance_ohm", "load_impedance_ohm"):
            if (pair := getattr(self, key)) is not None and pair[0] < 0:
                raise InputError(f"{key}: a passive impedance has no negative resistance")
        if self.load_impedance_ohm is not None and (self.support_length_m or self.support_radius_m):
            raise InputError("load_impedance_ohm: give this or the support's length and radius, not both")
        if self.current_ratio is None and abs(self.mutual_impedance_ohm.real) > self._given("self_impedance_ohm").real:
            warn("input_impedance_ohm: it implies a mutual resistance above the self resistance, which can't be")

    def _given(self, key: str) -> complex:
        if (pair := getattr(self, key)) is None:
            raise InputError(f"{key}: is required, unless current_ratio is given")
        return complex(*pair)

    @property
    def load_ohm(self) -> complex:
        """The parasitic's load. A support has Eq. 5's reactance for each metre; it must be short and thin."""
        if self.support_radius_m is None and self.support_length_m is None:
            return self._given("load_impedance_ohm")
        k = wavenumber(self.frequency_hz)
        if self.support_radius_m is None or k * self.support_radius_m >= 1:
            raise InputError("support_radius_m: is required with support_length_m, and should be well under λ/2π")
        length = self.support_length_m or self.parasitic_spacing_m
        return complex(0, -FREE_SPACE_OHM * k * length / (2 * np.pi) * np.log(k * self.support_radius_m))

    @property
    def _loop_ohm(self) -> complex:
        if (own := self._given("self_impedance_ohm")).real < 1e-9:
            raise InputError("self_impedance_ohm: an antenna that radiates has a resistance above zero")
        return own + self.load_ohm

    @property
    def mutual_impedance_ohm(self) -> complex:
        """Z12 from Eq. 1: Z12² = (Z11 - Zin)(Z11 + ZL). Close wires have the root of positive resistance."""
        return complex(
            np.sqrt((self._given("self_impedance_ohm") - self._given("input_impedance_ohm")) * self._loop_ohm)
        )

    @property
    def parasitic_current(self) -> complex:
        """The parasitic's current over the driven one's (Eq. 2)."""
        if self.current_ratio is not None:
            return complex(*self.current_ratio)
        return -self.mutual_impedance_ohm / self._loop_ohm

    @property
    def _span_m(self) -> float:
        return self.spacing_m + self.parasitic_spacing_m

    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        k = wavenumber(frequency_hz)
        radial, along_theta, along_phi = unit_vectors(theta_deg, phi_deg)
        behind = self.parasitic_current * np.exp(-1j * k * self.parasitic_spacing_m * np.cos(np.radians(theta_deg)))
        factor = np.cos(k * self.spacing_m / 2 * radial[..., 0]) * (1 + behind)
        return factor * along_theta[..., 0], factor * along_phi[..., 0]
