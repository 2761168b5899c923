"""What microstrip patches share: a substrate, a probe, and the impedance of one cavity mode."""

import numpy as np
from pydantic import Field

from antrange._core.errors import InputError, warn
from antrange._core.spec import Spec
from antrange._core.units import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Complexes, Floats, hertz
from antrange.models._base import Length, Permittivity

_MU_H_M = FREE_SPACE_OHM / LIGHT_SPEED_M_S
_LINE_OHM = 50


class Substrate(Spec):
    """`feed_m` is the probe's distance from the patch's centre, and `line_m` a 50 Ω air line in front of it."""

    height_m: Length
    eps_r: Permittivity
    feed_m: Length | None = None
    probe_diameter_m: Length = 0.00125
    loss_tangent: float = Field(default=0, ge=0, le=1)
    conductivity_s_m: float = Field(default=5.8e7, ge=1)
    line_m: float = Field(default=0, ge=0, le=1000)

    def _check_cavity(self, frequency_hz: float, resonance_hz: float, size_key: str) -> None:
        """Warn where one mode in a thin cavity doesn't describe the patch."""
        if self.height_m * frequency_hz > 0.1 * LIGHT_SPEED_M_S:
            warn("height_m: the cavity model holds for substrates thinner than a tenth of a wavelength")
        if not 0.6 < frequency_hz / resonance_hz < 1.5:
            near = hertz(float(f"{resonance_hz:.1g}"))
            warn(f"{size_key}: the patch resonates near {near}; far from that, the one mode that is modelled is weak")

    def _quality(self, resonance_hz: float, area_m2: float, radiation_s: float) -> tuple[float, float]:
        """A mode's Q and its resistance at the edge. `area_m2` is ∫ (E / E at the edge)² over the patch."""
        omega = 2 * np.pi * resonance_hz
        susceptance = omega * self.eps_r * area_m2 / (FREE_SPACE_OHM * LIGHT_SPEED_M_S * self.height_m)
        skin_m = np.sqrt(2 / (omega * _MU_H_M * self.conductivity_s_m))
        quality = 1 / (radiation_s / susceptance + self.loss_tangent + skin_m / self.height_m)
        return float(quality), float(quality / susceptance)

    def _probe_m(self) -> float:
        if self.feed_m is None:
            raise InputError("feed_m: is required for the patch's input impedance")
        return self.feed_m

    def _at_connector(
        self, frequency_hz: Floats, resonance_hz: float, quality: float, resistance_ohm: float, probes: int = 1
    ) -> Complexes:
        """A parallel resonator behind the probes' inductance and the line (Franczyk, 1987, Eqs. 4.36 to 4.48)."""
        k = 2 * np.pi * frequency_hz / LIGHT_SPEED_M_S
        thinness = 4 / (np.exp(np.euler_gamma) * k * np.sqrt(self.eps_r) * self.probe_diameter_m)
        if thinness.min() <= 1:
            raise InputError(f"probe_diameter_m: the probe is not thin at {hertz(frequency_hz.max())}")
        if frequency_hz.max() > 1.5 * resonance_hz:
            warn("the patch's impedance holds its lowest mode only, and misses the resonances above 1.5 times that")
        cavity = resistance_ohm / (1 + 1j * quality * (frequency_hz / resonance_hz - resonance_hz / frequency_hz))
        load = cavity + 1j * probes * FREE_SPACE_OHM * k * self.height_m / (2 * np.pi) * np.log(thinness)
        cos, sin = np.cos(k * self.line_m), 1j * np.sin(k * self.line_m)
        return np.asarray(_LINE_OHM * (load * cos + _LINE_OHM * sin) / (_LINE_OHM * cos + load * sin))
