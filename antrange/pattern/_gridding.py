"""From a scan's points to a pattern's grid."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, Complexes, Floats, Ints, steps, wrap_deg
from antrange.pattern._axis import SAME_DEG, merge
from antrange.pattern._frames import angles, own_directions, unit_vectors
from antrange.pattern._pattern import Pattern, check_size
from antrange.pattern._resample import twisted
from antrange.pattern._scan import Scan

# Read-back angles this close may be one angle of the grid, if that puts no two readings in one place.
_JITTERS_DEG = (1.2, 0.6, 0.3, 0.1, 0.03)
# A source this close to a unit vector measures that component: the other leaks in under -29 dB.
_ALIGNED_DEG = 2.0
# Source angles closer than this can't be solved for two components.
_APART_DEG = 20.0
# The columns of each are the axes of a frame whose pole is y or x. A raster of azimuth and elevation is a grid there.
_GIMBAL_FRAMES = (np.roll(np.eye(3), -1, axis=0), np.roll(np.eye(3), 1, axis=0))


@dataclass(frozen=True)
class _Grid:
    """The angles of a grid, and each reading's row and column."""

    theta_deg: Floats
    phi_deg: Floats
    row: Ints
    column: Ints

    @property
    def cell(self) -> Ints:
        return self.row * len(self.phi_deg) + self.column

    @property
    def size(self) -> int:
        return len(self.theta_deg) * len(self.phi_deg)

    @property
    def fill(self) -> float:
        return len(np.unique(self.cell)) / self.size


def _half_turn(angle_deg: Floats) -> Floats:
    """How far a line at this angle is from one at zero."""
    return np.abs(wrap_deg(2 * angle_deg)) / 2


def is_spinning(scan: Scan) -> bool:
    """Whether the source turned on and on, as against taking a few set polarisations."""
    if "spinning" in scan.meta:
        return bool(scan.meta["spinning"])
    source, phi = scan.source_deg[~scan.reference], scan.phi_deg[~scan.reference]
    # A source that follows Ludwig's third definition turns against φ.
    return len(source) > 4 and all(
        len(np.unique(np.round(angle / 10) % 18)) > 4 and np.median(_half_turn(np.diff(angle))) > _ALIGNED_DEG
        for angle in (source, source + phi)
    )


def scan_pattern(scan: Scan) -> Pattern:
    """A scan's transmission on its grid of angles. Reference returns are left out and repeats are averaged.

    Two or more source angles at a direction give both components, by least squares; one gives a lone component.
    Each angle of the grid is the median of its read-backs. A raster of azimuth and elevation is resampled.
    """
    if is_spinning(scan):
        raise InputError("the source spins in this scan; `antrange calibrate rotating-linear` makes a pattern of it")
    taken = np.flatnonzero(~scan.reference)
    readings = scan.s21 if len(taken) == len(scan) else scan.s21[taken]
    if not len(taken):
        raise InputError("the scan holds no points yet")
    read = scan.theta_deg[taken], scan.phi_deg[taken], scan.source_deg[taken]
    if not np.isfinite(read).all():
        raise InputError("the scan has points whose angles are not known")
    keys = [scan.columns[name][taken] for name in ("planned_theta_deg", "planned_phi_deg") if name in scan.columns]
    planned = (keys[0], keys[1]) if len(keys) == 2 else None
    grid = _grid(read, planned)
    for frame in _GIMBAL_FRAMES if grid.fill < 0.5 else ():
        turned = _in_frame(frame, *read)
        raster = _grid(turned, planned and _in_frame(frame, *planned, 0.0)[:2])
        if raster.fill >= 0.5 and min(len(raster.theta_deg), len(raster.phi_deg)) > 1:
            pattern = _laid_out(scan.frequency_hz, readings, turned, raster)
            return _described(_from_frame(pattern, frame, np.abs(wrap_deg(read[0])).max()), scan)
        if raster.fill >= 0.5:
            warn(
                "this cut follows neither θ nor φ, so it has no beamwidth and can't be interpolated; "
                'with mount = "turntable", a sweep of azimuth at any elevation is a conical cut'
            )
    pattern = _laid_out(scan.frequency_hz, readings, read, grid)
    if not scan.meta.get("source_stated", True):
        pattern = pattern.replace(fields={"total": pattern.field()})
    return _described(pattern, scan)


def _in_frame(frame: Floats, theta: Floats, phi: Floats, source: Floats | float) -> tuple[Floats, Floats, Floats]:
    radial, along_theta, along_phi = unit_vectors(theta, phi)
    own_theta, own_phi = angles(np.round(radial @ frame, 9) + 0.0)
    # The seam goes in the widest gap, so that jitter can't straddle it.
    ordered = np.sort(own_phi)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    seam = ordered[np.argmax(gaps)] + gaps.max() / 2
    own_phi = (own_phi - seam) % 360 + seam - 360
    return own_theta, own_phi, _source_at(own_theta, own_phi, along_theta @ frame, along_phi @ frame, source)


def _source_at(theta: Floats, phi: Floats, first: Floats, second: Floats, source_deg: Floats | float) -> Floats:
    """A source at an angle from `first` towards `second`, as an angle from θ towards φ at another direction."""
    turn = np.radians(np.asarray(source_deg))[..., None]
    wave = first * np.cos(turn) + second * np.sin(turn)
    _, along_theta, along_phi = unit_vectors(theta, phi)
    return np.asarray(np.degrees(np.arctan2((wave * along_phi).sum(-1), (wave * along_theta).sum(-1))))


def _groupings(angle_deg: Floats) -> list[Ints]:
    """Each way to take near angles as one."""
    distinct, index = np.unique(angle_deg, return_inverse=True)
    found = {}
    for jitter in _JITTERS_DEG:
        first = np.append(True, np.diff(distinct) > jitter)
        group = np.cumsum(first) - 1
        if (distinct - distinct[first][group]).max() <= 2 * jitter:
            found[group[-1]] = group[index]
    return [*found.values(), merge(angle_deg)[1]]


def _medians(angle_deg: Floats, group: Ints) -> tuple[Floats, Ints]:
    """The distinct medians of the groups, and the index among them of each angle."""
    counts = np.bincount(group)
    ordered, starts = angle_deg[np.lexsort((angle_deg, group))], np.cumsum(counts) - counts
    medians, index = merge(np.round((ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2, 9))
    return medians + 0.0, index[group]


def _grid(read: tuple[Floats, Floats, Floats], planned: tuple[Floats, Floats] | None) -> _Grid:
    theta, phi, source = read
    if planned is not None:
        rows, columns = merge(planned[0])[1], merge(planned[1])[1]
        phi = planned[1] + wrap_deg(phi - planned[1])
    else:
        channel = np.round(source / 45).astype(np.intp) % 4

        def places(rows: Ints, columns: Ints) -> int:
            return len(np.unique((rows * len(theta) + columns) * 4 + channel))

        choices = list(product(_groupings(theta), _groupings(phi)))
        most = places(*choices[-1])
        choices.sort(key=lambda pair: (pair[0].max() + 1) * (pair[1].max() + 1))
        rows, columns = next(pair for pair in choices if places(*pair) == most)
    (theta_deg, row), (phi_deg, column) = _medians(theta, rows), _medians(phi, columns)
    return _Grid(theta_deg, phi_deg, row, column)


def _laid_out(frequency_hz: Floats, readings: Complexes, read: tuple[Floats, Floats, Floats], grid: _Grid) -> Pattern:
    check_size(len(frequency_hz), len(grid.theta_deg), len(grid.phi_deg))
    theta, phi = grid.theta_deg[grid.row], grid.phi_deg[grid.column]
    radial, along_theta, along_phi = unit_vectors(*read[:2])
    scatter = float(np.degrees(np.linalg.norm(radial - unit_vectors(theta, phi)[0], axis=-1).max()))
    if scatter > 1.5:
        warn(f"read-back angles lie up to {scatter:.1f} degrees from the grid on which the scan is laid out")
    cells, index = np.unique(grid.cell, return_inverse=True)
    order = np.argsort(index, kind="stable")
    starts = np.searchsorted(index[order], np.arange(len(cells)))
    source = _source_at(theta, phi, along_theta, along_phi, read[2])
    fields = {}
    for name, weight in _weights(source, phi, index).items():
        values = np.full((len(frequency_hz), grid.size), np.nan, complex)
        values[:, cells] = np.add.reduceat(readings[order] * weight[order, None], starts).T
        values.flags.writeable = False
        fields[name] = values.reshape(len(frequency_hz), len(grid.theta_deg), len(grid.phi_deg))
    meta = {"angle_scatter_deg": round(scatter, 3)} if scatter > SAME_DEG else {}
    return Pattern(frequency_hz, grid.theta_deg, grid.phi_deg, fields, meta=meta)


def _weights(source_deg: Floats, phi_deg: Floats, cell: Ints) -> dict[str, Floats]:
    """For each component, every reading's share in its cell's value; NaN where the cell can't give it."""

    def summed(values: Array) -> Floats:
        return np.asarray(np.bincount(cell, values)[cell], float)

    def lone(offset_deg: Floats) -> Floats:
        sign = np.sign(np.cos(np.radians(offset_deg)))
        return np.where(_half_turn(offset_deg) <= _ALIGNED_DEG, sign / count, np.nan)

    # The normal equations of reading = Eθ cos + Eφ sin.
    cos, sin = np.cos(np.radians(source_deg)), np.sin(np.radians(source_deg))
    cc, cs, ss = summed(cos * cos), summed(cos * sin), summed(sin * sin)
    count, determinant = np.round(cc + ss), cc * ss - cs * cs
    solvable = determinant > (count * np.sin(np.radians(_APART_DEG)) / 2) ** 2
    if solvable.any():
        determinant = np.where(solvable, determinant, 1)
        return {
            "theta": np.where(solvable, (ss * cos - cs * sin) / determinant, lone(source_deg)),
            "phi": np.where(solvable, (cc * sin - cs * cos) / determinant, lone(source_deg - 90)),
        }
    for name, along in (("theta", 0), ("phi", 90), ("co", -phi_deg), ("cross", 90 - phi_deg)):
        if not np.isnan(weight := lone(source_deg - along)).any():
            return {name: weight}
    first = source_deg[np.unique(cell, return_index=True)[1]][cell]
    return {"total": np.sign(np.cos(np.radians(source_deg - first))) / count}


def _from_frame(pattern: Pattern, frame: Floats, widest_deg: float) -> Pattern:
    """A pattern that is a grid in a turned frame, on θ and φ in steps no coarser than its own."""
    if not pattern.is_vector:
        pattern = pattern.replace(fields={"total": pattern.field()})
    finest = min(np.median(np.diff(pattern.theta_deg)), np.median(np.diff(pattern.phi_deg)))
    step = 90 / np.ceil(90 / finest - 0.05)
    theta = step * np.arange(int(widest_deg / step + 1e-6) + 1)
    phi = steps(0, 360, max(step, 1.0))[:-1]
    check_size(pattern.shape[0], len(theta), len(phi))
    own_theta, own_phi, twist = own_directions(frame, *np.meshgrid(theta, phi, indexing="ij"))
    # Resampling a grid on itself spreads the one reading at each of its poles over every φ.
    fields = twisted(pattern.resampled().sample(own_theta, own_phi), twist)
    meta = {**pattern.meta, "resampled_from": "a raster of azimuth and elevation"}
    return Pattern(pattern.frequency_hz, theta, phi, fields, meta=meta)


def _described(pattern: Pattern, scan: Scan) -> Pattern:
    """The pattern with the scan's name and level, and with marks on what a correction found unreliable."""
    marks = []
    if "trusted_hz" in scan.meta:
        low, high = scan.meta["trusted_hz"]
        marks.append(((pattern.frequency_hz < low) | (pattern.frequency_hz > high))[:, None, None])
    if "trusted_above_db" in scan.meta:
        floor = np.array(scan.meta["trusted_above_db"], dtype=float)[np.argsort(scan.frequency_hz)]
        marks.append(pattern.gain_db < floor[:, None, None])
    layers = {"unreliable": np.broadcast_to(marks[0] | marks[-1], pattern.shape) * 1.0} if marks else {}
    level = scan.meta.get("level", "relative")
    return pattern.replace(level=level, layers=layers, name=scan.name, meta={**scan.meta, **pattern.meta})
