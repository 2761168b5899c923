"""A source's currents put on the grid, order by order."""

from dataclasses import dataclass

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Bools, Complexes, Floats, Ints
from antrange.models.fdtd._layout import E_PHI, E_RHO, E_Z, HALF
from antrange.models.fdtd._media import Media
from antrange.models.fdtd._mesh import Axis, Mesh
from antrange.models.fdtd._sources import Elements


@dataclass(frozen=True, eq=False)
class Drive:
    """One run's real current density at `places`, flat indices into (row, component, z).

    The run's fields times `weights` (frequency, parity) are its part of the source's.
    """

    order: int
    places: Ints
    density: Floats
    weights: Complexes


def open_cells(mesh: Mesh, media: Media, elements: Elements) -> tuple[Ints, Ints]:
    """The cell of each piece. One on a line goes above and outside it, unless only the other side is open."""
    nudge = 1e-6 * mesh.z.cells.min()
    rows, columns = np.full((2, len(elements.rho)), -1)
    for outward, upward in ((-nudge, -nudge), (nudge, -nudge), (-nudge, nudge), (nudge, nudge)):
        row = np.maximum(np.searchsorted(mesh.rho.lines, elements.rho + outward) - 1, 0)
        column = np.maximum(np.searchsorted(mesh.z.lines, elements.z + upward) - 1, 0)
        free = ~media.filled[row, column]
        rows[free], columns[free] = row[free], column[free]
    if (buried := rows < 0).any():
        rho, z = elements.rho[buried][0], elements.z[buried][0]
        raise InputError(f"source: lies inside metal at ρ = {rho:.4g} m, z = {z:.4g} m")
    return rows, columns


def _shares(axis: Axis, half: bool, place: Floats, cell: Ints, walls: tuple[Bools, Bools]) -> list[tuple[Ints, Floats]]:
    """The two samples that each point is shared between, and their shares. Nothing passes through a wall."""
    if not half:
        other, share = cell + 1, (place - axis.lines[cell]) / axis.cells[cell]
    else:
        beyond = place > axis.centres[cell]
        other = np.maximum(np.where(beyond, cell + 1, cell - 1), 0)
        blocked = np.where(beyond, walls[1], walls[0]) | (other == cell)
        distance = np.where(blocked, np.inf, axis.centres[other] - axis.centres[cell])
        share = (place - axis.centres[cell]) / distance
    return [(cell, 1 - share), (other, share)]


def drives(mesh: Mesh, media: Media, elements: Elements, order: int, wavenumbers: Floats) -> list[Drive]:
    """The fewest real currents that add up to an order's at every frequency and in both parities."""
    row, column = open_cells(mesh, media, elements)
    shape = (mesh.shape[0], 6, mesh.shape[1])
    sideways = (media.metal[row, E_Z, column], media.metal[row + 1, E_Z, column])
    upways = (media.metal[row, E_RHO, column], media.metal[row, E_RHO, column + 1])
    places, values = [], []
    for component, moments in elements.moments(order, wavenumbers).items():
        half_rho, half_z = HALF[component]
        for i, rho_share in _shares(mesh.rho, half_rho, elements.rho, row, sideways):
            part = np.full(len(i), component)
            if half_rho and order != 1:  # the field grows from nothing on the axis
                rho_share = rho_share * np.minimum(1, elements.rho / mesh.rho.centres[0])
            if component == E_PHI:  # on the axis Eφ is -Eρ for order 1, and nothing otherwise
                part, rho_share = np.where(i, E_PHI, E_RHO), rho_share * np.where(i, 1, -(order == 1))
            if component == E_Z and order:
                rho_share = rho_share * (i > 0)
            area = np.where(half_rho | (part == E_RHO), mesh.areas(True)[i], mesh.areas(False)[i])
            for k, z_share in _shares(mesh.z, half_z, elements.z, column, upways):
                live = ~media.metal[i, part, k] if component <= E_Z else True
                places.append(np.ravel_multi_index((i, part, k), shape))
                values.append(moments * (rho_share * z_share * live / (area * mesh.z.widths(half_z)[k])))
    unique, index = np.unique(np.concatenate(places), return_inverse=True)
    density = np.zeros((2 * len(wavenumbers), len(unique)), dtype=complex)
    np.add.at(density.T, index, np.concatenate(values, axis=-1).reshape(len(density), -1).T)
    # What is left of pieces that cancel, or of a share of a sample that the piece only touches, is rounding.
    if np.abs(density).max() * mesh.areas(True)[row.max()] * mesh.z.cells.min() < 1e-10:
        return []
    _, strengths, bases = np.linalg.svd(np.concatenate([density.real, density.imag]), full_matrices=False)
    return [
        Drive(order, unique, basis, (density @ basis).reshape(-1, 2))
        for basis in bases[strengths > 1e-4 * strengths[0]]
    ]
