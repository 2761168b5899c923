"""Solids put on the grid: which edges are metal, and the ε or μ that each field sample sees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from antrange._core.units import Array, Bools, Floats, Ints
from antrange.models.fdtd._layout import E_PHI, E_RHO, E_Z, HALF
from antrange.models.fdtd._mesh import Axis, Mesh, shaping_metal
from antrange.models.fdtd._solids import Shape, cut_away, in_metal, is_flat, sheet_ends, topmost

# A slanted face's fill is found from about this many samples over the whole body, at most 16 to a cell's side.
_SAMPLES = 4e6


@dataclass(frozen=True, eq=False)
class Media:
    """`metal` (row, E component, z) and `filled` (row, z) mark conducting edges and cells.

    `constants` (row, component, z) is complex ε for E and μ for H, at the model's frequency.
    """

    metal: Bools
    filled: Bools
    constants: Array


def is_slanted(shape: Shape) -> bool:
    """Whether any side runs along neither ρ nor z."""
    return bool((shape.sides[:, 0] != shape.sides[:, 1]).all(axis=1).any())


def rasterise(mesh: Mesh, shapes: Sequence[Shape]) -> Media:
    """The shapes on the mesh, later ones over earlier ones."""
    filled = in_metal(shapes, mesh.rho.centres[:, None], mesh.z.centres)
    constants = np.ones((mesh.shape[0], 6, mesh.shape[1]), dtype=np.complex64)
    if materials := [shape for shape in shapes if shape.eps != 1 or shape.mu != 1]:
        _average(mesh, shapes, np.concatenate([shape.corners for shape in materials]), constants)
    return Media(_metal_edges(mesh, shapes, filled), filled, constants)


def _metal_edges(mesh: Mesh, shapes: Sequence[Shape], filled: Bools) -> Bools:
    """An edge conducts if the line between the centres of the cells on its two sides touches metal.

    That leaves no holes in a sheet, however thin or slanted.
    """
    metal = np.zeros((mesh.shape[0], 3, mesh.shape[1]), dtype=bool)
    along_rho, round_phi, along_z = metal[:, E_RHO], metal[:, E_PHI], metal[:, E_Z]
    along_rho[:], along_z[:] = filled, filled
    along_rho[:, 1:] |= filled[:, :-1]
    along_z[1:] |= filled[:-1]
    nudge = 1e-6 * float(mesh.z.cells.min())
    for shape in shaping_metal(shapes):
        sheet = shape.metal and is_flat(shape.corners)
        if not (sheet or is_slanted(shape)):
            continue
        later = shapes[shapes.index(shape) + 1 :]
        for edges, axis, other, order in ((along_rho, mesh.rho, mesh.z, 1), (along_z.T, mesh.z, mesh.rho, -1)):
            index, crossing = _crossings(shape.sides[..., ::order], axis.centres)
            if sheet:
                kept = ~cut_away(later, np.column_stack([axis.centres[index], crossing])[:, ::order], nudge)
            else:
                sides = crossing + np.array([[-nudge], [nudge]])
                kept = np.asarray(in_metal(shapes, *(axis.centres[index], sides)[::order]).any(axis=0))
            edges[index[kept], np.searchsorted(other.centres[:-1], crossing[kept])] = True
        if sheet:
            rho, z = shape.corners[~cut_away(later, sheet_ends(shape), nudge)].T
            round_phi[np.searchsorted(mesh.rho.centres, rho), np.searchsorted(mesh.z.centres, z)] = True
    round_phi |= along_rho | along_z
    round_phi[1:] |= along_rho[:-1]
    round_phi[:, 1:] |= along_z[:, :-1]
    return metal


def _crossings(sides: Floats, places: Floats) -> tuple[Ints, Floats]:
    """Which of `places`, in the first coordinate, the sides cross, and the second coordinate there."""
    (start, level), (end, final) = sides[:, 0].T, sides[:, 1].T
    side, index = np.nonzero((start[:, None] > places) != (end[:, None] > places))
    return index, level[side] + (places[index] - start[side]) * (final - level)[side] / (end - start)[side]


@dataclass(frozen=True, eq=False)
class _Slices:
    """A stretch of an axis cut at every line, centre and corner, so that a rectangle's fill is exact."""

    span: slice
    middles: Floats
    widths: Floats
    starts: tuple[Ints, Ints]

    @classmethod
    def of(cls, axis: Axis, extent: Floats, corners: Floats, parts: int) -> "_Slices":
        first = max(0, int(np.searchsorted(axis.lines, extent.min())) - 2)
        last = int(np.searchsorted(axis.lines, extent.max())) + 2
        lines, centres = axis.lines[first:last], axis.centres[first:last]
        cuts = lines[:, None] + axis.cells[first:last, None] * np.arange(parts) / parts
        cuts = np.unique(np.concatenate([cuts.ravel(), centres, np.clip(corners, lines[0], centres[-1])]))
        cuts = np.append(cuts, axis.lines[last])
        round_lines = np.searchsorted(cuts, np.append(lines[0], centres[:-1]))
        return cls(
            slice(first, last), (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts), (round_lines, np.searchsorted(cuts, lines))
        )


def _average(mesh: Mesh, shapes: Sequence[Shape], extent: Floats, constants: Array) -> None:
    """Give each sample the mean of the material round it: arithmetic across its direction, harmonic along it."""
    slanted = any(is_slanted(shape) for shape in shapes)
    parts = int(np.clip(np.sqrt(_SAMPLES / np.prod(mesh.shape)), 3, 16)) if slanted else 1
    corners = np.concatenate([shape.corners for shape in shapes if not is_slanted(shape)] or [np.empty((0, 2))])
    axes = [_Slices.of(axis, extent[:, n], corners[:, n], parts) for n, axis in enumerate((mesh.rho, mesh.z))]
    labels = topmost(shapes, axes[0].middles[:, None], axes[1].middles)
    # Metal has next to no say, so that what lies against a stepped face is not diluted.
    weights = np.array([*(1e-9 if shape.metal else 1.0 for shape in shapes), 1.0])[labels]
    weights *= np.outer(axes[0].widths, axes[1].widths)
    for offset, table in ((0, [shape.eps for shape in shapes]), (3, [shape.mu for shape in shapes])):
        values = np.array([*table, 1], dtype=complex)
        if (values == 1).all():
            continue
        weighted = (values if values.imag.any() else values.real)[labels] * weights
        for component, along in enumerate((0, None, 1), start=offset):
            starts = [axis.starts[half] for axis, half in zip(axes, HALF[component], strict=True)]
            last = along or 0
            total, weight = (np.add.reduceat(part, starts[1 - last], 1 - last) for part in (weighted, weights))
            total = total if along is None else weight**2 / total
            mean = np.add.reduceat(total, starts[last], last) / np.add.reduceat(weight, starts[last], last)
            constants[axes[0].span, component, axes[1].span] = mean if along is None else 1 / mean
