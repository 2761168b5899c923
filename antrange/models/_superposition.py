"""The sum of placed and weighted elements, without mutual coupling."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import combinations_with_replacement, pairwise

import numpy as np
from pydantic import Field

from antrange._core.errors import InputError
from antrange._core.units import Complexes, Floats, wavenumber
from antrange.models._base import Model, Normalised, power
from antrange.models._placement import Directions, Fields, Placement
from antrange.models._sphere import average, lune, sphere
from antrange.pattern._frames import unit_vectors

_MIRROR = np.diag([1.0, 1.0, -1.0])
# With more orientations than this, one fine rule over the sphere is quicker than one for each pair.
_MOST_PAIRED = 12


@dataclass(frozen=True)
class Group:
    """Equal elements that face the same way: one element pattern times an array factor."""

    element: Model
    matrix: Floats
    positions_m: Floats
    weights: Complexes

    @property
    def normal(self) -> Floats:
        return self.matrix @ (self.element.placement or Placement())._matrix[:, 2]

    @property
    def centres_m(self) -> Floats:
        return self.positions_m + self.matrix @ (self.element.placement or Placement())._position

    def image(self) -> "Group":
        """The image in a conducting plane at z = 0: the currents mirrored and reversed."""
        return Group(self.element, _MIRROR @ self.matrix, self.positions_m @ _MIRROR, -self.weights)

    def field(self, directions: Directions, frequency_hz: float) -> Complexes:
        field = partial(self.element.field, frequency_hz=frequency_hz)
        fields = directions.turned(field, self.matrix, self.element._front_only and self.element.placement is None)
        fields *= self._factor(directions.radial * wavenumber(frequency_hz))
        return fields

    def _factor(self, k: Floats) -> Complexes:
        if len(self.weights) == 1:
            return np.asarray(self.weights[0] * np.exp(1j * (self.positions_m[0] @ k)))
        # A grid's factor needs an exponential for each row and column, not for each element.
        xs, column = np.unique(self.positions_m[:, 0], return_inverse=True)
        rest, row = np.unique(self.positions_m[:, 1:], axis=0, return_inverse=True)
        gridded = len(xs) + len(rest) <= len(self.weights) and len(xs) * len(rest) <= 4 * len(self.weights)
        if gridded:
            table = np.zeros((len(rest), len(xs)), dtype=complex)
            np.add.at(table, (row.ravel(), column), self.weights)
        parts = []
        for block in np.array_split(
            k, 1 + k.shape[1] * (len(xs) + len(rest) if gridded else len(self.weights)) // 500_000, axis=1
        ):
            if gridded:
                rows = table @ _phasors(xs[:, None], block[:1])
                parts.append(np.einsum("ij,ij->j", rows, _phasors(rest, block[1:])))
            else:
                parts.append(self.weights @ _phasors(self.positions_m, block))
        return np.concatenate(parts)


class Superposition(Normalised):
    """`ground_plane` adds the images in a conducting plane at z = 0.

    Steering adds the phases that bring every element into step in one direction at `frequency_hz`
    (Franczyk, 1987, Eq. 4.34). They stay as they are at other frequencies, so the beam squints.
    """

    ground_plane: bool = False
    steer_theta_deg: float | None = Field(default=None, ge=-180, le=180)
    steer_phi_deg: float = 0

    @abstractmethod
    def _groups(self) -> list[Group]:
        """The elements, before steering and without their images."""

    @property
    def _front_only(self) -> bool:
        return self.ground_plane

    @property
    def _span_m(self) -> float:
        return _span(_radiators(self))

    def _check_keys_agree(self) -> None:
        if self.steer_theta_deg is None and self.steer_phi_deg:
            raise InputError("steer_theta_deg: is required with steer_phi_deg")
        if self.ground_plane and min(group.centres_m[:, 2].min() for group in self._groups()) < -1e-12:
            raise InputError("ground_plane: an element lies under the plane z = 0")

    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        directions = Directions(theta_deg, phi_deg)
        first, *others = _radiators(self)
        total = first.field(directions, frequency_hz)
        for group in others:
            total += group.field(directions, frequency_hz)
        return total[0].reshape(directions.shape), total[1].reshape(directions.shape)

    def _mean_power(self, frequency_hz: float) -> float:
        groups, k = _radiators(self), wavenumber(frequency_hz)
        shadowed = [group.element._front_only for group in groups]
        if len(groups) == 1 or (all(shadowed) and len(groups) <= _MOST_PAIRED):
            mean = sum(_shared_power(*pair, frequency_hz) for pair in combinations_with_replacement(groups, 2))
            # Elements and images together send as much down as up, but for those that have no image.
            if not self.ground_plane or not any(map(_stands_on_ground, groups)):
                return self._unless_cancelled(mean / 2 if self.ground_plane else mean)
        rule = sphere(max(k * self._span_m, 300 * any(shadowed)), upper_only=self.ground_plane)
        return self._unless_cancelled(average(lambda theta, phi: power(self._shape(theta, phi, frequency_hz)), rule))

    def _unless_cancelled(self, mean: float) -> float:
        """Scaling what rounding leaves of cancelling fields would give a plausible pattern."""
        apart = sum(np.sum(np.abs(group.weights) ** 2) for group in _radiators(self))
        return mean if mean > 1e-13 * apart else 0.0


def _stands_on_ground(group: Group) -> bool:
    """Whether the elements face straight up, and so send nothing towards a ground plane."""
    return group.element._front_only and group.normal[2] > 1 - 1e-12


@lru_cache(maxsize=64)
def _radiators(model: Superposition) -> tuple[Group, ...]:
    groups = model._groups()
    if model.steer_theta_deg is not None:
        k = wavenumber(model.frequency_hz) * unit_vectors(model.steer_theta_deg, model.steer_phi_deg)[0]
        groups = [Group(g.element, g.matrix, g.positions_m, g.weights * np.exp(-1j * g.centres_m @ k)) for g in groups]
    images = [group.image() for group in groups if model.ground_plane and not _stands_on_ground(group)]
    return (*groups, *images)


def _span(groups: tuple[Group, ...]) -> float:
    centres = np.concatenate([group.centres_m for group in groups])
    return float(np.linalg.norm(np.ptp(centres, axis=0))) + max(group.element._span_m for group in groups)


def _shared_power(first: Group, second: Group, frequency_hz: float) -> float:
    """Two groups' term of the mean power, taken just where both radiate, so that the integrand is smooth."""

    def product(theta: Floats, phi: Floats) -> Floats:
        directions = Directions(theta, phi)
        one = first.field(directions, frequency_hz)
        other = one if second is first else 2 * second.field(directions, frequency_hz)
        return np.asarray((one * other.conj()).real.sum(axis=0).reshape(directions.shape))

    k = wavenumber(frequency_hz)
    sources = k * np.concatenate([first.centres_m, second.centres_m])
    size = k * max(first.element._span_m, second.element._span_m)
    if first.element._front_only:
        return average(product, lune(first.normal, second.normal, sources, size))
    # Two hemispheres, parted at the horizon unless the elements stand mostly along z.
    normal = np.eye(3)[0 if np.argmax(np.ptp(sources, axis=0)) == 2 else 2]
    return sum(average(product, lune(side, side, sources, size)) for side in (normal, -normal))


def _phasors(points: Floats, k: Floats) -> Complexes:
    """exp(j k·r), point by direction. Evenly spaced points need only two exponentials and a running product."""
    gaps = np.diff(points, axis=0)
    if len(points) < 3 or np.ptp(gaps, axis=0).max() > 1e-12 * np.abs(gaps).max():
        return np.asarray(np.exp(1j * (points @ k)))
    phasors, step = np.empty((len(points), k.shape[1]), dtype=complex), np.exp(1j * (gaps.mean(axis=0) @ k))
    phasors[0] = np.exp(1j * (points[0] @ k))
    for before, row in pairwise(phasors):
        np.multiply(before, step, out=row)
    return phasors
