"""The grid. Its lines lie on the faces of metal, and its cells grow in the air round the body."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Floats
from antrange.models.fdtd._layout import HALF, LANES, PML_RHO, PML_Z
from antrange.models.fdtd._solids import Shape, in_metal, is_flat

# Faces nearer than this share of a cell get one line between them: the time step follows the smallest cell.
_NEAREST = 0.25
# Cells of full fineness round the body, and their growth beyond.
_MARGIN = 3
_GROWTH = 1.15
# In wavelengths: the largest cell, whose onset reflects -63 dB, and the air in front of the PML.
_LARGEST = 1 / 60
_AIR = 1 / 8
# The PML absorbs little of a wave that grazes it, so it also keeps this share of the body's length away.
_CLEARANCE = 0.2
# Nearer than this many wavelengths to a source, the reactive field drowns the radiated one in rounding.
_BOX_DISTANCE = 1 / 40
_BYTES_PER_CELL = 400


@dataclass(frozen=True, eq=False)
class Axis:
    """The lines along ρ or z. The last one is a wall; the cell beyond it exists only to fill out the arrays."""

    lines: Floats

    @cached_property
    def cells(self) -> Floats:
        """The width of the cell after each line."""
        return np.append(np.diff(self.lines), self.lines[-1] - self.lines[-2])

    @cached_property
    def centres(self) -> Floats:
        return self.lines + self.cells / 2

    @cached_property
    def duals(self) -> Floats:
        """The width, from centre to centre, that belongs to each line."""
        return np.diff(self.centres, prepend=self.lines[0])

    def places(self, half: bool) -> Floats:
        return self.centres if half else self.lines

    def widths(self, half: bool) -> Floats:
        return self.cells if half else self.duals


@dataclass(frozen=True, eq=False)
class Mesh:
    """`box` is the far-field surface: the indices of its line in ρ and of its lower and upper lines in z."""

    rho: Axis
    z: Axis
    box: tuple[int, int, int]
    ground_z: float | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rho.lines), len(self.z.lines)

    def areas(self, half: bool) -> Floats:
        """∫ρ dρ over what belongs to each place along ρ."""
        areas = self.rho.places(half) * self.rho.widths(half)
        if not half:
            areas[0] = self.rho.centres[0] ** 2 / 2
        return areas

    def volumes(self, component: int) -> Floats:
        """∫ρ dρ dz over what belongs to each sample of a component."""
        half_rho, half_z = HALF[component]
        return np.outer(self.areas(half_rho), self.z.widths(half_z))


def millimetres(length_m: float) -> str:
    return f"{length_m * 1e3:.3g} mm" if length_m < 1 else f"{length_m:.4g} m"


def shaping_metal(shapes: Sequence[Shape]) -> list[Shape]:
    """The shapes whose outlines may be faces of metal: metal itself, and whatever is cut out of it."""
    found = []
    for index, shape in enumerate(shapes):
        low, high = shape.corners.min(axis=0), shape.corners.max(axis=0)
        if shape.metal or any(
            other.metal and ((low < other.corners.max(axis=0)) & (other.corners.min(axis=0) < high)).all()
            for other in shapes[:index]
        ):
            found.append(shape)
    return found


def _faces(shapes: Sequence[Shape], axis: int) -> Floats:
    """Where metal has a face square to an axis, or a sheet that runs along the axis ends."""
    faces = [np.empty(0)]
    for shape in shaping_metal(shapes):
        start, end = shape.sides[..., axis].T
        faces.append(start[(start == end) | (np.ptp(shape.corners[:, 1 - axis]) == 0)])
    return np.unique(np.concatenate(faces))


def _check_gap(shapes: Sequence[Shape], axis: int, low: float, high: float, cell_m: float) -> None:
    """Refuse to merge two faces if that would close a gap between them."""
    across = np.unique(np.concatenate([shape.corners[:, 1 - axis] for shape in shapes]))
    across = (across[1:] + across[:-1]) / 2
    nudge = (high - low) * 1e-3
    points = [np.array([low - nudge, (low + high) / 2, high + nudge])[:, None], across]
    metal = in_metal(shapes, *(points[::-1] if axis else points))
    for sheet in (shape.corners for shape in shapes if is_flat(shape.corners)):
        for row, place in ((0, low), (2, high)):
            if (sheet[:, axis] == place).all():
                metal[row] |= (sheet[:, 1 - axis].min() < across) & (across < sheet[:, 1 - axis].max())
    if (metal[0] & ~metal[1] & metal[2]).any():
        raise InputError(
            f"cell_m: cells of {millimetres(cell_m)} would close the gap of {millimetres(high - low)} in the metal at "
            f"{'ρz'[axis]} = {low:g} m; it needs cell_m of at most {(high - low) / _NEAREST:.3g}"
        )


def _merge_faces(
    shapes: Sequence[Shape], axis: int, cell_m: float, fixed: Sequence[float]
) -> tuple[list[Shape], list[float]]:
    """The shapes with faces that are too near each other made one, and where the faces then are."""
    groups: list[list[float]] = []
    for face in np.union1d(_faces(shapes, axis), fixed):
        if groups and face - groups[-1][0] < _NEAREST * cell_m * (1 - 1e-9):
            if face - groups[-1][-1] > 1e-9 * cell_m:
                _check_gap(shapes, axis, groups[-1][-1], face, cell_m)
            groups[-1].append(face)
        else:
            groups.append([face])
    lines = [next((face for face in group if face in fixed), (group[0] + group[-1]) / 2) for group in groups]
    moved = [replace(shape, corners=shape.corners.copy()) for shape in shapes]
    for shape in moved:
        places = shape.corners[:, axis]
        for group, line in zip(groups, lines, strict=True):
            places[(group[0] <= places) & (places <= group[-1])] = line
    return moved, lines


def _fine_lines(faces: Sequence[float], low: float, high: float, cell_m: float) -> Floats:
    """Even cells between each two faces, and cells of `cell_m` on from the outer ones to cover low to high."""
    below, above = (max(0, math.ceil(length / cell_m - 1e-6)) for length in (faces[0] - low, high - faces[-1]))
    parts = [faces[0] - cell_m * np.arange(below, 0, -1)]
    parts += [np.linspace(a, b, max(1, round((b - a) / cell_m)), endpoint=False) for a, b in pairwise(faces)]
    return np.concatenate([*parts, faces[-1] + cell_m * np.arange(above + 1)])


def _padding(cell_m: float, largest_m: float, air_m: float) -> list[float]:
    """The cells from the fine part of the grid to the PML."""
    cells = [cell_m]
    while sum(cells) < air_m or cells[-1] < largest_m or len(cells) < 4:
        cells.append(min(cells[-1] * _GROWTH, largest_m))
    return cells


def check_memory(rows: float, columns: float, cell_m: float) -> None:
    """Refuse a grid that the computer can't hold, before any of it is made."""
    needed = rows * columns * _BYTES_PER_CELL
    if needed < 2e8:
        return
    import psutil

    if needed > (available := psutil.virtual_memory().available):
        raise InputError(
            f"cell_m: cells of {millimetres(cell_m)} make a grid of {rows:,.0f} x {columns:,.0f}, which needs "
            f"{needed / 1e9:,.1f} GB of memory, and {available / 1e9:.1f} GB is free; are the lengths in metres?"
        )


def build_mesh(
    shapes: Sequence[Shape], bounds: Floats, ground_z: float | None, cell_m: float, wavelengths_m: Floats
) -> tuple[Mesh, list[Shape]]:
    """The grid round `bounds`, the least and greatest (ρ, z) of the body, and the shapes as they lie on it."""
    (_, bottom), (radius, top) = bounds
    margin = _MARGIN * cell_m
    largest = max(cell_m, _LARGEST * wavelengths_m.min())
    height = (top - bottom) * (1 if ground_z is None else 2)
    airs = [max(_AIR * wavelengths_m.max(), _CLEARANCE * length) for length in (height / 2, radius)]
    check_memory(radius / cell_m + airs[0] / largest + 40, (top - bottom) / cell_m + 2 * airs[1] / largest + 64, cell_m)
    outwards, padding = (_padding(cell_m, largest, air) for air in airs)
    # How many of the growing cells lie inside the far-field box.
    inside = int(np.searchsorted(np.cumsum([margin, *padding]), _BOX_DISTANCE * wavelengths_m.max()))

    placed, faces = _merge_faces(shapes, 0, cell_m, [0.0])
    # The ground plane's own rim is no face: it runs on through the PML.
    rho = _fine_lines([face for face in faces if face <= radius + cell_m], 0, radius + margin, cell_m)
    side = len(rho) - 1 + inside
    rho = np.append(rho, rho[-1] + np.cumsum(outwards + [largest] * PML_RHO))

    placed, faces = _merge_faces(placed, 1, cell_m, [] if ground_z is None else [ground_z])
    faces = [face for face in faces if face >= bottom - cell_m] or [cell_m * round(bottom / cell_m)]
    z = _fine_lines(faces, bottom - (margin if ground_z is None else cell_m), top + margin, cell_m)
    below = z[0] - np.cumsum(padding + [largest] * PML_Z)[::-1] if ground_z is None else np.empty(0)
    spare = -(len(below) + len(z) + len(padding)) % LANES
    above = z[-1] + np.cumsum(padding + [largest] * (spare + PML_Z))
    floor = len(below) - inside if ground_z is None else int(np.argmin(np.abs(z - ground_z)))
    box = (side, floor, len(below) + len(z) - 1 + inside)
    return Mesh(Axis(rho), Axis(np.concatenate([below, z, above])), box, ground_z), placed
