"""Total phase and the phase centre."""

from dataclasses import dataclass

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, Bools, Complexes, Floats, Ints, wavenumber
from antrange.pattern._axis import SAME_DEG
from antrange.pattern._frames import unit_vectors
from antrange.pattern._metrics import peak_index, single
from antrange.pattern._pattern import Pattern
from antrange.pattern._resample import folded

# A field this far under the strongest is rounding, and has no phase.
_SILENT = 1e-13


@dataclass(frozen=True)
class PhaseCentre:
    """The point that best explains the phase over a cone: phase = `phase_deg` + k r·`position_m` + residual.

    A cut can't place it along the unit vector `unseen`, and there it is put at zero. `residual` has level
    `phase`, with its unwrapped value in the layer `residual_deg`.
    """

    position_m: tuple[float, float, float]
    phase_deg: float
    rms_deg: float
    max_deg: float
    rms_mm: float
    max_mm: float
    samples: int
    frequency_hz: float
    unseen: tuple[float, float, float] | None
    residual: Pattern


def _neighbours(theta_deg: Floats, phi_deg: Floats, known: Bools) -> tuple[Ints, Ints]:
    """Flat indices of known samples that lie side by side, also across a seam where an axis goes full circle."""
    index = np.arange(known.size).reshape(known.shape)
    pairs = []
    for angles, lines in ((theta_deg, index), (phi_deg, index.T)):
        pairs.append((lines[:-1], lines[1:]))
        if len(angles) > 2 and -SAME_DEG <= angles[0] + 360 - angles[-1] <= 1.5 * np.median(np.diff(angles)):
            pairs.append((lines[-1], lines[0]))
    first, second = (np.concatenate([pair[side].ravel() for pair in pairs]) for side in (0, 1))
    both = known.ravel()[first] & known.ravel()[second]
    return first[both], second[both]


def _unwrapped(field: Complexes, theta_deg: Floats, phi_deg: Floats) -> Floats:
    """Radians, summed along the spanning tree of the most trustworthy steps (after Ghiglia and Pritt, 1998)."""
    from scipy.sparse import coo_matrix, csgraph

    size = np.nan_to_num(np.abs(field))
    known = size > _SILENT * size.max()
    first, second = _neighbours(theta_deg, phi_deg, known)
    size, phase = size.ravel(), np.angle(np.where(known, field, 1)).ravel()
    trust = np.minimum(size[first], size[second]) * np.cos((phase[first] - phase[second]) / 2) ** 4
    # An extra node, dearer to reach than any neighbour, ties each separate patch to its strongest sample.
    root, nodes = len(size), np.flatnonzero(known)
    order = np.concatenate([np.argsort(-trust, kind="stable"), len(trust) + np.argsort(-size[nodes], kind="stable")])
    rows, columns = np.append(first, nodes)[order], np.append(second, np.full(len(nodes), root))[order]
    graph = coo_matrix((np.arange(1.0, len(order) + 1), (rows, columns)), shape=(root + 1, root + 1))
    parent = csgraph.breadth_first_order(csgraph.minimum_spanning_tree(graph), root, directed=False)[1]
    parent[parent < 0] = root
    phase = np.append(phase, 0)
    turns = np.round((phase[parent] - phase) / (2 * np.pi))
    while (parent != root).any():
        turns, parent = turns + turns[parent], parent[parent]
    return np.where(known, (phase + 2 * np.pi * turns)[:-1].reshape(known.shape), np.nan)


def _phased(pattern: Pattern, component: str | None) -> str:
    if component is None and pattern.is_vector and pattern.polarisation in ("total", "dominant", "opposite"):
        # The component that holds the most power; the earlier of equals.
        names = ("theta", "phi", "co", "cross", "rhcp", "lhcp")
        cells = _cell_sizes(pattern)
        powers = np.array([np.nansum(cells * np.abs(pattern.field(name)) ** 2) for name in names])
        return names[int(np.argmax(powers >= powers.max() * (1 - 1e-9)))]
    name = component or pattern.polarisation
    if not np.iscomplexobj(pattern.field(name)):
        raise InputError(f"the pattern's {name} component has no phase")
    return name


def unwrap_phase(pattern: Pattern, component: str | None = None) -> Floats:
    """The total phase in degrees, of shape (frequency, θ, φ); NaN where there is no field or no data.

    It spreads from the strongest sample through strong, smooth parts first, so that noise doesn't spread and
    any jump that can't be avoided lies in a null. Neighbours must differ by under 180°: for an antenna far from
    the origin, use `Pattern.with_origin` first. By default the component is the one that holds the most power.
    """
    fields = pattern.field(_phased(pattern, component))
    return np.degrees([_unwrapped(field, pattern.theta_deg, pattern.phi_deg) for field in fields])


def _scalar(pattern: Pattern, component: str | None, axis_deg: tuple[float, float]) -> Complexes:
    """The field along a polarisation that is carried out from the axis without turning (Ludwig's third)."""
    co_polar = component is None and pattern.is_vector and pattern.polarisation in ("total", "dominant")
    name = "" if co_polar else _phased(pattern, component)
    if name not in ("", "rhcp", "lhcp"):
        return np.asarray(pattern.field(name)[0])
    axis, *on_axis = unit_vectors(*axis_deg)
    radial, *basis = unit_vectors(pattern.theta_deg[:, None], pattern.phi_deg)
    if co_polar:
        parts = pattern.e_theta[0], pattern.e_phi[0]
        there = np.array([values[0] for values in pattern.sample(*axis_deg).values()])
        if not (length := np.linalg.norm(there)) > 1e-6 * np.nanmax(np.abs(parts)):
            raise InputError("there is no field on the cone's axis to take the polarisation from; name a component")
        there = there / length * np.exp(-1j * np.angle(there[np.argmax(np.abs(there) > length / 2)]))
    else:
        there = np.array([1, -1j if name == "rhcp" else 1j]) / np.sqrt(2)
        parts = there[0] * pattern.field(name)[0], there[1] * pattern.field(name)[0]
    wanted = there @ np.array(on_axis)
    with np.errstate(divide="ignore", invalid="ignore"):
        lean = (radial @ wanted) / np.where(radial @ axis > -1 + 1e-9, 1 + radial @ axis, np.nan)
        along = [part * (unit @ wanted - lean * (unit @ axis)).conj() for part, unit in zip(parts, basis, strict=True)]
    return np.asarray(along[0] + along[1])


def _cell_sizes(pattern: Pattern) -> Floats:
    """Each sample's solid angle, or on a cut its step."""
    theta, phi = (
        np.radians(np.gradient(a)) if len(a) > 1 else np.ones(1) for a in (pattern.theta_deg, pattern.phi_deg)
    )
    if not pattern.is_cut:
        theta = theta * np.maximum(np.abs(np.sin(np.radians(pattern.theta_deg))), theta / 8)
    return np.outer(theta, phi)


def _first_guess(field: Complexes, path: Floats, axis: Floats, pairs: tuple[Ints, Ints]) -> Floats:
    """The centre from the steps between neighbours, which need no unwrapping.

    It works outwards from the axis, where a centre far along that axis makes the phase skip no turn.
    """
    first, second = pairs
    turn, step = field.ravel()[first] * field.ravel()[second].conj(), path[first] - path[second]
    off_axis, weight, centre = -(path[first] + path[second]) @ axis, np.sqrt(np.abs(turn)), np.zeros(3)
    for share in (0.1, 0.3, 0.6, 1, 1) if len(step) else ():
        used = weight * (off_axis <= np.quantile(off_axis, share))
        left = np.angle(turn * np.exp(-1j * (step @ centre)))
        centre = centre + np.linalg.lstsq(step * used[:, None], left * used, rcond=0.02 if share < 1 else 1e-9)[0]
    return centre


def phase_centre(
    pattern: Pattern,
    *,
    cone_deg: float = 60,
    axis_deg: tuple[float, float] | None = None,
    component: str | None = None,
    frequency_hz: float | None = None,
    power_weighted: bool = False,
) -> PhaseCentre:
    """The least-squares phase centre within `cone_deg` of the direction `axis_deg` = (θ, φ), by default the peak.

    Samples count by their solid angle, and by their power too if asked. The default component is the one
    co-polar with the wave on the axis. That and the circular ones are taken without their wind-up round the axis.
    """
    one = single(pattern, frequency_hz)
    if np.isnan(one.frequency_hz[0]):
        raise InputError("a phase centre needs the pattern's frequency")
    if not 0 < cone_deg <= 180:
        raise InputError(f"cone_deg should be above 0 and at most 180, not {cone_deg}")
    if not one.is_cut:
        grid = folded(one)
        one = one.replace(theta_deg=grid.theta_deg, phi_deg=grid.phi_deg, fields=grid.fields, layers={})
    if axis_deg is None:
        row, column = peak_index(one, component)
        axis_deg = (0, 0) if one.level == "phase" else (float(one.theta_deg[row]), float(one.phi_deg[column]))
    k, radial = wavenumber(float(one.frequency_hz[0])), unit_vectors(one.theta_deg[:, None], one.phi_deg)[0]
    field = _scalar(one, component, axis_deg)
    size = np.nan_to_num(np.abs(field))
    axis = unit_vectors(*axis_deg)[0]
    inside = (radial @ axis >= np.cos(np.radians(cone_deg)) - 1e-12) & (size > 1e-9 * size.max())
    if len(np.unique(radial[inside].round(9) + 0.0, axis=0)) < 4:
        raise InputError(f"a cone of {cone_deg:g}° holds fewer than four directions with a phase")
    field = np.where(inside, field, np.nan)
    guess = _first_guess(field, k * radial.reshape(-1, 3), axis, _neighbours(one.theta_deg, one.phi_deg, inside))
    flat = field * np.exp(-1j * k * (radial @ guess))
    # Patches that a hole separates are unwrapped apart; about the mean phase they start on the same turn.
    mean = np.angle(np.nansum(flat))
    phase = _unwrapped(flat * np.exp(-1j * mean), one.theta_deg, one.phi_deg)[inside] + mean
    weight = (_cell_sizes(one) * (size**2 if power_weighted else 1))[inside]
    position, constant, left, unseen = _fit(k * radial[inside], phase + k * (radial[inside] @ guess), weight)
    rms, worst = float(np.sqrt(np.average(left**2, weights=weight))), float(np.abs(left).max())
    if worst > np.pi / 2:
        warn("the phase strays by over 90° within the cone, as it does across a null; try a smaller cone_deg")
    residual = np.full(inside.shape, np.nan)
    residual[inside] = left
    layers = {"residual_deg": np.degrees(residual)}
    return PhaseCentre(
        _triple(position),
        float(np.angle(np.exp(1j * constant), deg=True)),
        float(np.degrees(rms)),
        float(np.degrees(worst)),
        1000 * rms / k,
        1000 * worst / k,
        int(inside.sum()),
        float(one.frequency_hz[0]),
        None if unseen is None else _triple(unseen),
        one.replace(fields={"total": np.exp(1j * residual)}, level="phase", polarisation=None, layers=layers),
    )


def _triple(vector: Array) -> tuple[float, float, float]:
    return float(vector[0]), float(vector[1]), float(vector[2])


def _fit(path: Floats, phase: Floats, weight: Floats) -> tuple[Floats, float, Floats, Floats | None]:
    """Position, constant, residual, and the direction that the paths don't span."""
    middle, root = np.average(path, axis=0, weights=weight), np.sqrt(weight)
    level = np.average(phase, weights=weight)
    left, values, right = np.linalg.svd((path - middle) * root[:, None], full_matrices=False)
    seen = values > 1e-9 * values[0]
    position = right[seen].T @ (left[:, seen].T @ ((phase - level) * root) / values[seen])
    constant = float(level - middle @ position)
    unseen = right[-1] * np.sign(right[-1][np.argmax(np.abs(right[-1]))])
    return position, constant, phase - constant - path @ position, None if seen.all() else unseen.round(12) + 0.0
