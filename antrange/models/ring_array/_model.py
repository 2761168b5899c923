"""The ring array as a model."""

from functools import lru_cache
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from antrange._core.errors import InputError, warn
from antrange._core.units import Complexes, Floats, hertz, steps, to_db, wavenumber, wrap_deg
from antrange.models._base import Model
from antrange.models.ring_array._ring import Ring
from antrange.pattern._axis import SAME_DEG
from antrange.pattern._pattern import Level, Pattern

SERIES_KR = (1, 2000)
RAYS_KR = (8, 500)


@lru_cache(maxsize=16)
def _ring(*dimensions: float) -> Ring:
    """One Ring for equal dimensions, so that its series is summed once."""
    return Ring(*dimensions)  # type: ignore[arg-type]


class RingArray(Model):
    """One driven element of a ring of parallel-plate guides under a dielectric sleeve (Fathy and Hessel, 2004).

    The problem is two-dimensional: the cylinder is infinite along z, and the pattern is the cut θ = 90°, with
    the driven guide at φ = 0 and the others matched. The level is realised gain over a uniform line source.
    Each guide is matched for equal-phase drive at every frequency, and has a uniform aperture field, which
    holds for apertures under about half a wavelength. The series takes kr from 1 to 2000, the rays 8 to 500.
    """

    model: Literal["ring-array"] = "ring-array"
    radius_m: PositiveFloat
    elements: int = Field(ge=2, le=20_000)
    aperture_fraction: float = Field(default=0.4, ge=0.01, le=1)
    sleeve_m: NonNegativeFloat = 0
    eps_r: float = Field(default=1, ge=1, le=30)
    method: Literal["series", "rays"] = "series"

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        self._ring(self.frequency_hz, self.method)
        return self

    @property
    def level(self) -> Level:
        return "realised-gain"

    def default_angles(self, frequency_hz: float | None = None) -> tuple[Floats, Floats]:
        return np.array([90.0]), steps(-180, 180, 0.25)

    def _ring(self, frequency_hz: float | None, method: str = "series") -> Ring:
        frequency_hz = frequency_hz or self.frequency_hz
        k = wavenumber(frequency_hz)
        inner, thickness = k * self.radius_m, k * self.sleeve_m
        low, high = RAYS_KR if method == "rays" else SERIES_KR
        if not low <= inner <= high:
            raise InputError(f"radius_m: kr is {inner:.4g} at {hertz(frequency_hz)}; the {method} need {low} to {high}")
        if thickness * np.sqrt(self.eps_r) > 6 * np.pi:
            raise InputError("sleeve_m: should be under three wavelengths in the dielectric")
        if inner / self.elements > 4:
            raise InputError("elements: too few; their spacing should be under four wavelengths")
        return _ring(inner, inner + thickness, self.eps_r, self.elements, self.aperture_fraction)

    def _rays(self, phi_deg: Floats, frequency_hz: float | None) -> dict[str, Complexes]:
        from antrange.models.ring_array._rays import contributions

        ring = self._ring(frequency_hz, "rays")
        distinct, index = np.unique(np.append(np.abs(wrap_deg(phi_deg)), steps(0, 180, 1)), return_inverse=True)
        parts = contributions(ring, np.radians(distinct))
        series = to_db(ring.series(np.radians(distinct[index[-181:]])))
        error = (to_db(np.sum(list(parts.values()), axis=0)[index[-181:]]) - series)[series > series.max() - 40]
        if not (rms := np.sqrt(np.mean(error**2))) < 1:
            warn(f'the rays differ from the series by {rms:.1f} dB rms for this ring; use method = "series"')
        return {name: part[index[:-181]].reshape(phi_deg.shape) for name, part in parts.items()}

    def field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> tuple[Complexes, Complexes]:
        if self.method == "rays":
            along = np.sum(list(self._rays(np.asarray(phi_deg), frequency_hz).values()), axis=0)
        else:
            along = self._ring(frequency_hz).series(np.radians(phi_deg))
        e_phi = np.where(np.abs(theta_deg - 90) <= SAME_DEG, along, complex(np.nan, np.nan))
        return e_phi * 0, e_phi

    def contributions(self, phi_deg: ArrayLike | None = None) -> dict[str, Pattern]:
        """The space wave, surface wave, creeping waves, pole transitions and shadow-boundary integral apart.

        Their fields add up to the pattern by rays. Each is zero where it plays no part.
        """
        phi = self.default_angles()[1] if phi_deg is None else np.atleast_1d(np.asarray(phi_deg, dtype=float))
        return {
            name: Pattern(self.frequency_hz, 90, phi, {"phi": part, "theta": 0j}, level=self.level, name=name)
            for name, part in self._rays(phi, None).items()
        }

    def poles(self) -> Complexes:
        """The complex orders of the matched array's guided waves and their harmonics, below the real axis."""
        from antrange.models.ring_array._poles import poles

        return np.sort_complex(poles(self._ring(None, "rays")).order)

    def space_wave_null_deg(self) -> float | None:
        """Where a harmonic of the smooth cylinder's own surface wave radiates, if it has one and any does.

        The space wave has its null there. The leaky surface wave pulls the whole pattern's dip towards broadside.
        """
        from antrange.models.ring_array._poles import is_surface_wave, smooth_poles

        ring = self._ring(None, "rays")
        slowest = smooth_poles(ring)[:1]
        sine = abs(slowest.real[0] - self.elements * round(slowest.real[0] / self.elements)) / ring.outer
        return float(np.degrees(np.arcsin(sine))) if is_surface_wave(ring, slowest)[0] and sine < 1 else None

    def active_admittance(self, order: ArrayLike) -> Complexes:
        """A guide's admittance, over that of free space, when the ring is driven as exp(-j order φ)."""
        return self._ring(None).admittance(np.atleast_1d(np.asarray(order, dtype=float)) + 0j)

    def active_reflection(self, order: ArrayLike) -> Complexes:
        """A guide's reflection coefficient under that drive; zero at order 0, to which it is matched."""
        return self._ring(None).reflection(np.atleast_1d(np.asarray(order, dtype=float)) + 0j)
