"""A measurement and a theory brought to the same frequencies, plane and polarisation.

Whatever has to be assumed for that is said in a warning.
"""

from dataclasses import dataclass, replace

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Bools, Floats
from antrange.comparison._frequencies import is_gain_table, match, usable
from antrange.comparison._settings import Settings
from antrange.comparison._theory import Theory, at_indices
from antrange.models._base import Model
from antrange.pattern._axis import SAME_DEG, gaps
from antrange.pattern._frames import unit_vectors
from antrange.pattern._pattern import Pattern

_FEWEST_DIRECTIONS = 3


@dataclass(frozen=True)
class Pair:
    """`measured.polarisation` is compared with the theory's `component`. `weight` has one value a direction."""

    measured: Pattern
    theory: Theory
    component: str
    weight: Floats
    settings: Settings
    plane_assumed: bool = False
    free_level: bool = False

    def theory_here(self) -> Pattern:
        """The theory in the measured directions."""
        return self.theory.on(self.measured.theta_deg, self.measured.phi_deg).replace(polarisation=self.component)

    def posed(self, **changes: object) -> "Pair":
        return replace(self, theory=self.theory.posed(**changes))

    def middle(self) -> "Pair":
        """The pair at its middle frequency."""
        index = (self.measured.shape[0] - 1) // 2
        return replace(self, measured=at_indices(self.measured, [index]), theory=self.theory.at(index))

    def thinned(self, directions: int) -> "Pair":
        """A grid with rows and columns left out until about so many directions remain."""
        measured = self.measured
        stride = int(np.sqrt(self.weight.size / directions))
        if measured.is_cut or stride < 2:
            return self
        rows, columns = (slice(None, None, stride if count > 8 * stride else 1) for count in measured.shape[1:])
        sparse = measured.replace(
            theta_deg=measured.theta_deg[rows],
            phi_deg=measured.phi_deg[columns],
            fields={name: values[:, rows, columns] for name, values in measured.fields.items()},
            layers={name: values[:, rows, columns] for name, values in measured.layers.items()},
        )
        few = np.isfinite(sparse.gain_db).sum() < directions / 10
        return self if few else replace(self, measured=sparse, weight=self.weight[rows, columns])

    @property
    def is_relative(self) -> bool:
        return not self.measured.is_absolute or self.theory.source.level == "relative"

    @property
    def is_levelled(self) -> bool:
        """Whether the difference in level is removed from the final residual."""
        return self.is_relative or self.free_level or self.settings.align

    @property
    def unreliable(self) -> Bools:
        return np.broadcast_to(self.measured.layers.get("unreliable", np.zeros(1)) > 0, self.measured.shape)


def plane_name(theta_deg: Floats, phi_deg: Floats) -> str:
    """Where a cut lies, as the reading option `plane` names it."""
    return f"phi={phi_deg[0]:g}" if len(phi_deg) == 1 else f"theta={theta_deg[0]:g}"


def extent(theta_deg: Floats, phi_deg: Floats) -> str:
    """The angles that a pattern covers."""
    spans = [f"{axis[0]:g}" + (f" to {axis[-1]:g}" if len(axis) > 1 else "") for axis in (theta_deg, phi_deg)]
    return f"theta {spans[0]}, phi {spans[1]}"


def pair_up(measured: Pattern, source: Model | Pattern, settings: Settings) -> Pair:
    for side, level in (("measurement", measured.level), ("theory", source.level)):
        if level == "phase":
            raise InputError(f"the {side} holds phase alone, with no levels to compare")
    measured, theory = match(usable(measured), source, settings)
    measured, theory, assumed = _same_plane(measured, theory)
    measured = _sector(measured, settings)
    ours, theirs = _components(measured, theory.on(measured.theta_deg[:1], measured.phi_deg[:1]), settings.component)
    plain = measured.is_cut or not settings.solid_angle
    weight = np.ones(measured.shape[1:]) if plain else solid_angles(measured.theta_deg, measured.phi_deg)
    if _ends_as_it_began(measured):
        weight.flat[-1] = 0
    return Pair(measured.replace(polarisation=ours), theory, theirs, weight, settings, assumed)


def _ends_as_it_began(measured: Pattern) -> bool:
    """Whether a cut's last sample is a copy of its first, a turn later, and no reading of its own."""
    if not measured.is_cut or abs(np.ptp(measured.angle_deg) - 360) > SAME_DEG:
        return False
    magnitude = np.abs(measured.field())
    return np.allclose(magnitude[:, 0, 0], magnitude[:, -1, -1], rtol=1e-9, atol=0)


def _is_unplaced(side: Model | Pattern) -> bool:
    """Whether the side is a cut that belongs to no particular plane."""
    if not (isinstance(side, Pattern) and side.is_cut):
        return False
    return side.meta.get("plane_stated") is False or bool(side.meta.get("azimuth_averaged"))


def laid_in(cut: Pattern, theta_deg: Floats, phi_deg: Floats) -> Pattern:
    """A cut with its angles taken along another cut."""
    if len(phi_deg) == 1:
        return cut.replace(theta_deg=cut.angle_deg, phi_deg=phi_deg)
    return cut.replace(theta_deg=theta_deg, phi_deg=cut.angle_deg)


def _same_plane(measured: Pattern, theory: Theory) -> tuple[Pattern, Theory, bool]:
    source, angles = theory.source, theory.own_angles()
    if is_gain_table(measured):
        return measured, _for_gain_table(measured, theory), False
    if measured.meta.get("azimuth_averaged") and measured.shape[2] == 1 and not theory.is_cut:
        return measured, replace(theory, averaged=True), False
    if not theory.is_cut:
        if _is_unplaced(measured):
            plane = plane_name(measured.theta_deg, measured.phi_deg)
            warn(f"the measurement doesn't say which plane it lies in: {plane} is assumed; --plane says otherwise")
        return measured, theory, _is_unplaced(measured)
    if _is_unplaced(measured):
        return laid_in(measured, *angles), theory, False
    if measured.is_cut:
        if isinstance(source, Pattern) and _is_unplaced(source):
            theory = replace(theory, source=laid_in(source, measured.theta_deg, measured.phi_deg))
        return measured, theory, False
    if _is_unplaced(source) and len(angles[1]) == 1 and 0 <= angles[0][0] < angles[0][-1] <= 180:
        warn("the theory is one cut against theta, and is taken to be the same at every phi")
        return measured, replace(theory, revolved=True), False
    warn(f"the theory is one cut, so only the measurement's cut {plane_name(*angles)} is compared")
    if len(angles[1]) == 1:
        return measured.cut(phi_deg=float(angles[1][0])), theory, False
    return measured.cut(theta_deg=float(angles[0][0])), theory, False


def _for_gain_table(measured: Pattern, theory: Theory) -> Theory:
    """A table of gain is filed under θ = 0, but is of the main beam wherever that lies."""
    one = theory.at(len(theory.measured_hz) // 2)
    ahead = one.on(measured.theta_deg, measured.phi_deg)
    if measured.theta_deg[0] != 0 or "total" not in ahead.components:
        return theory
    if ahead.db("total").item() >= one.peak_db("total")[0] - 3:
        return theory
    warn("the theory's beam is not along theta = 0, so the table of gain is compared with its peak gain")
    return replace(theory, at_peak=True)


def _sector(measured: Pattern, settings: Settings) -> Pattern:
    for axis, (key, sector) in enumerate((("theta_deg", settings.theta_deg), ("phi_deg", settings.phi_deg)), 1):
        if sector is None:
            continue
        angle = getattr(measured, key)
        inside = (angle - sector[0] + SAME_DEG) % 360 <= sector[1] - sector[0] + 2 * SAME_DEG
        if not inside.any():
            covered = extent(measured.theta_deg, measured.phi_deg)
            raise InputError(f"{key}: the measurement ({covered}) has nothing from {sector[0]:g} to {sector[1]:g}")
        measured = measured.replace(
            fields={name: values.compress(inside, axis) for name, values in measured.fields.items()},
            layers={name: values.compress(inside, axis) for name, values in measured.layers.items()},
            **{key: angle[inside]},
        )
    return measured


def _components(measured: Pattern, theory: Pattern, asked: str | None) -> tuple[str, str]:
    """The component of each side to compare: the same one wherever both have it."""
    if asked is not None:
        if asked not in theory.components:
            raise InputError(f"component: the theory has no {asked}, only {', '.join(theory.components)}")
        if asked in measured.components:
            return asked, asked
        if measured.components != ("total",):
            raise InputError(f"component: the measurement has no {asked}, only {', '.join(measured.components)}")
        return "total", asked
    for name in (measured.polarisation, theory.polarisation, *measured.components):
        if name in measured.components and name in theory.components:
            return name, name
    warn(
        f"the theory has no {measured.polarisation} component, so the measured {measured.polarisation} is "
        f"compared with its {theory.polarisation}"
    )
    return measured.polarisation, theory.polarisation


def _cell_edges(angle_deg: Floats) -> Floats:
    """Edges midway between samples, (2, samples) in radians. No cell reaches far into a hole or past the ends."""
    step = np.diff(angle_deg, append=angle_deg[0] + 360)
    usual = np.median(step[:-1])
    if not 0 <= step[-1] <= 1.01 * step[:-1].max():
        step[-1] = 0
    step = np.where(gaps(angle_deg) & (step > 2.5 * usual), usual, step)
    return np.radians([angle_deg - np.roll(step, 1) / 2, angle_deg + step / 2])


def solid_angles(theta_deg: Floats, phi_deg: Floats) -> Floats:
    """The solid angle that each sample of a grid stands for, whichever way the grid is laid out."""
    theta, phi = _cell_edges(theta_deg), _cell_edges(phi_deg)
    integral = 2 * (theta // np.pi) - np.cos(theta % np.pi)  # of |sin θ|
    return np.outer(integral[1] - integral[0], phi[1] - phi[0])


def has_enough(measured: Pattern, chosen: Bools) -> bool:
    """Whether the samples span enough directions to compare. Two cuts that merely cross do not."""
    if is_gain_table(measured):
        return bool(chosen.any())
    rows, columns = np.nonzero(chosen.any(axis=0))
    some = np.linspace(0, len(rows) - 1, min(len(rows), 2000)).astype(int)
    direction = unit_vectors(measured.theta_deg[rows[some]], measured.phi_deg[columns[some]])[0]
    return len(np.unique(direction.round(6) + 0.0, axis=0)) >= _FEWEST_DIRECTIONS
