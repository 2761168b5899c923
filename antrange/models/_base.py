"""What every model is."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PositiveFloat

from antrange._core.spec import Spec
from antrange._core.units import Complexes, Floats, steps
from antrange.pattern._frames import fold
from antrange.pattern._pattern import Level, Pattern, check_size


class Model(Spec):
    """An antenna's parameters. Its keys are the same in TOML and in Python."""

    # Raised whenever the same keys would give other numbers, so that stored results aren't reused.
    solver_version: ClassVar[int] = 1

    model: str
    frequency_hz: PositiveFloat
    name: str = ""

    @property
    def level(self) -> Level:
        """What the squared field is."""
        return "directivity"

    @abstractmethod
    def field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> tuple[Complexes, Complexes]:
        """Eθ and Eφ, scaled to `level`, for θ in [0, 180]. The angles broadcast together."""

    def default_angles(self) -> tuple[Floats, Floats]:
        """θ and φ of `pattern()` where none are asked for."""
        return steps(0, 180, 1), steps(0, 359, 1)

    def pattern(
        self,
        theta_deg: ArrayLike | None = None,
        phi_deg: ArrayLike | None = None,
        frequency_hz: ArrayLike | None = None,
    ) -> Pattern:
        """The far field on a grid, by default a 1-degree sphere at the model's own frequency."""
        wanted = (frequency_hz, theta_deg, phi_deg)
        frequency, theta, phi = (
            np.atleast_1d(np.asarray(default if given is None else given, dtype=float))
            for given, default in zip(wanted, (self.frequency_hz, *self.default_angles()), strict=True)
        )
        check_size(len(frequency), len(theta), len(phi))
        folded, _, sign = fold(theta, 0)
        fields = np.empty((2, len(frequency), len(theta), len(phi)), dtype=complex)
        for side in np.unique(sign):
            rows = sign == side
            around = (phi + (180 if side < 0 else 0)) % 360
            for index, hertz in enumerate(frequency):
                for part, values in zip(fields, self.field(folded[rows, None], around[None], hertz), strict=True):
                    part[index, rows] = side * values
        components = {"theta": fields[0], "phi": fields[1]}
        return Pattern(frequency, theta, phi, components, level=self.level, name=self.name or self.model)
