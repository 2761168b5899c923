"""An axial slot in a thin cylinder that stands on a ground plane (Franczyk, 1987, Eq. 3.1)."""

from typing import ClassVar, Literal

import numpy as np

from antrange._core.errors import warn
from antrange._core.units import LIGHT_SPEED_M_S, Floats, wavenumber
from antrange.models._base import Length, Normalised
from antrange.models._placement import Fields


class SlottedCylinder(Normalised):
    """A uniform magnetic current from the ground up to `height_m`, by default λ/4, and its opposed image.

    Eφ goes as tanθ [1 - cos(kh cosθ)]. The thesis finds that in front of the slot for diameters under 0.2 λ.
    Here it stands for every φ, as it does for a vanishing diameter.
    """

    _round: ClassVar[bool] = True
    _size_key: ClassVar[str] = "height_m"

    model: Literal["slotted-cylinder"] = "slotted-cylinder"
    height_m: Length | None = None

    @property
    def _span_m(self) -> float:
        return 2 * (self.height_m or LIGHT_SPEED_M_S / self.frequency_hz / 4)

    @property
    def _front_only(self) -> bool:
        return True

    def _check(self, frequency_hz: float) -> None:
        super()._check(frequency_hz)
        if self._span_m * frequency_hz > LIGHT_SPEED_M_S:
            warn("height_m: a slot longer than half a wavelength has no uniform field")

    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        cos, sin = np.cos(np.radians(theta_deg)), np.sin(np.radians(theta_deg))
        e_phi = sin * cos * np.sinc(wavenumber(frequency_hz) * self._span_m * cos / (4 * np.pi)) ** 2 + 0j
        return e_phi * 0, e_phi
