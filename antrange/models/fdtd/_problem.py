"""A body made ready to solve over a band, with whatever its user should know about the grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Floats, hertz, wavenumber
from antrange.models.fdtd._drive import open_cells
from antrange.models.fdtd._layout import E_RHO, E_Z
from antrange.models.fdtd._media import Media, is_slanted, rasterise
from antrange.models.fdtd._mesh import Mesh, build_mesh, millimetres, shaping_metal
from antrange.models.fdtd._solids import Shape, Solid, cut_away, is_flat, sheet_ends, topmost
from antrange.models.fdtd._sources import Elements, Source

# Cells to a wavelength in the densest material. A resonant cavity was 0.5 dB out at 40 and 9 dB at 10.
_FEWEST_CELLS, _FEW_CELLS, _DEFAULT_CELLS = 8, 40, 80
_MOST_CELLS = 50_000
_MAX_LAG_DEG = 10
GROUND = "the ground plane"


@dataclass(frozen=True)
class Body:
    """Everything that a solution depends on, but for the frequencies asked for."""

    frequency_hz: float
    source: Source
    solids: tuple[tuple[str, Solid], ...]
    ground_z_m: float | None
    cell_m: float | None

    def bounds(self) -> Floats:
        """The least and greatest (ρ, z) of the solids, the source and the ground's level."""
        ends = Elements.of(self.source, 1000)
        points = [np.column_stack([ends.rho, ends.z]), *(solid._corners() for _, solid in self.solids)]
        if self.ground_z_m is not None:
            points.append(np.array([[0, self.ground_z_m]]))
        joined = np.concatenate(points)
        return np.array([[0, joined[:, 1].min()], joined.max(axis=0)])

    def shapes(self, reach_m: float) -> list[Shape]:
        """The solids, over a ground that goes out and down by `reach_m`."""
        shapes = [solid._shape(f"solids.{name}", self.frequency_hz) for name, solid in self.solids]
        if self.ground_z_m is not None:
            ground = Solid(rho_m=(0, reach_m), z_m=(self.ground_z_m - reach_m, self.ground_z_m), material="metal")
            shapes.insert(0, ground._shape(GROUND, self.frequency_hz))
        return shapes


@dataclass(frozen=True, eq=False)
class Problem:
    """`index` is the densest material's refractive index, and `own_wavenumber` that of the model's frequency."""

    mesh: Mesh
    media: Media
    elements: Elements
    wavenumbers: Floats
    own_wavenumber: float
    cell_m: float
    index: float
    notes: tuple[str, ...]


def prepare(body: Body, frequencies_hz: Sequence[float]) -> Problem:
    """Grid the body for these frequencies, or say why it can't be."""
    wavenumbers = np.array([wavenumber(frequency) for frequency in frequencies_hz])
    wavelengths = 2 * np.pi / wavenumbers
    bounds = body.bounds()
    size = float(np.ptp(bounds, axis=0).max())
    shapes = body.shapes(100 * (size + wavelengths.max()))
    indices = {"air": 1.0} | {shape.name: abs(shape.eps * shape.mu) ** 0.5 for shape in shapes}
    densest = max(indices, key=indices.__getitem__)
    cell = body.cell_m or _default_cell(wavelengths, indices[densest], size if body.solids else 0)
    if body.solids and size < cell and not body.cell_m:
        raise InputError(
            f"frequency_hz: the body is only {size / wavelengths.max():.2g} of a wavelength across at "
            f"{hertz(min(frequencies_hz))}; lengths are in metres and frequencies in hertz"
        )
    notes = _check_cell(cell, frequencies_hz, wavelengths, densest, indices, shapes, size)

    mesh, placed = build_mesh(shapes, bounds, body.ground_z_m, cell, wavelengths)
    media = rasterise(mesh, placed)
    elements = Elements.of(body.source, 2 * math.ceil(4 * (body.source.length_m or 0) / cell))
    notes += _moved(shapes, placed, cell) + _hidden(placed, cell) + _check_source(mesh, media, elements)
    own = wavenumber(body.frequency_hz)
    return Problem(mesh, media, elements, wavenumbers, own, cell, indices[densest], tuple(notes))


def _default_cell(wavelengths: Floats, index: float, size: float) -> float:
    """1/200 of a wavelength, but finer for a small body or a dense one and coarser for a large one."""
    shortest = float(wavelengths.min())
    small = max(size / 30, float(wavelengths.max()) / 1000) if size else math.inf
    return min(small, max(size / 300, shortest / 200), shortest / index / _DEFAULT_CELLS)


def _check_cell(
    cell: float,
    frequencies_hz: Sequence[float],
    wavelengths: Floats,
    densest: str,
    indices: Mapping[str, float],
    shapes: Sequence[Shape],
    size: float,
) -> list[str]:
    for shape in shapes:
        if -shape.eps.imag > 1e4:
            raise InputError(
                f'{shape.name}: conducts too well for a grid to follow its skin depth; use material = "metal"'
            )
    if wavelengths.max() / cell > _MOST_CELLS:
        raise InputError(
            f"cell_m: the wavelength at {hertz(min(frequencies_hz))} is {wavelengths.max() / cell:,.0f} cells of "
            f"{millimetres(cell)}, and the limit is {_MOST_CELLS:,}; is the frequency in hertz?"
        )
    inside = wavelengths.min() / indices[densest]
    said = (
        f"cell_m: a wavelength in {densest} at {hertz(max(frequencies_hz))} is only {inside / cell:.3g} cells of "
        f"{millimetres(cell)}"
    )
    advice = f"use cell_m = {inside / _DEFAULT_CELLS:.2g} or less"
    if inside / cell < _FEWEST_CELLS:
        raise InputError(f"{said}; {advice}")
    if inside / cell < _FEW_CELLS * (1 - 1e-9):
        return [f"{said}, so levels may be wrong by half a decibel, and by several near a resonance; {advice}"]
    # A wave on the grid lags by (kΔ)²/24 of its phase.
    paths = [(1.0, 2 * size)]
    paths += [(indices[s.name], 2 * np.ptp(s.corners, axis=0).max()) for s in shapes if not s.metal]
    lag = max(np.degrees((2 * np.pi * n / wavelengths.min()) ** 3 * cell**2 / 24 * length) for n, length in paths)
    if lag > _MAX_LAG_DEG:
        finer = cell * math.sqrt(_MAX_LAG_DEG / 2 / lag)
        return [
            f"cell_m: on this grid a wave lags by up to {lag:.0f}° across the body; use cell_m = {finer:.2g} or less"
        ]
    return []


def _moved(shapes: Sequence[Shape], placed: Sequence[Shape], cell: float) -> list[str]:
    notes = []
    shaping = shaping_metal(placed)
    for before, after in zip(shapes, placed, strict=True):
        shift = float(np.abs(after.corners - before.corners).max())
        if is_flat(after.corners) and not is_flat(before.corners):
            kind = "sheet" if after.corners[:, 0].any() else "wire"
            fate = f"is taken as a {kind} of no thickness" if after.metal else "is lost between faces of metal"
            notes.append(f"{after.name} is thinner than a quarter of a cell of {millimetres(cell)}, and {fate}")
        elif shift > 1e-6 * cell:
            notes.append(
                f"{after.name} was moved to the grid by {millimetres(shift)}, to share a line with a face near it"
            )
        if after in shaping and is_slanted(after):
            notes.append(
                f"the slanted metal at {after.name} was moved to the grid, as steps up to {millimetres(cell / 2)} from "
                "the true face; halve cell_m to see what that changes"
            )
    return notes


def _hidden(shapes: Sequence[Shape], cell: float) -> list[str]:
    """Name the solids that later ones cover altogether."""
    if len(shapes) < 2:
        return []
    cuts = [
        np.unique(np.concatenate([shape.corners[:, n] for shape in shapes if not is_slanted(shape)] or [np.empty(0)]))
        for n in (0, 1)
    ]
    rho, z = ((cut[1:] + cut[:-1]) / 2 for cut in cuts)
    seen = np.unique(topmost(shapes, rho[:, None], z))

    def hidden(index: int, shape: Shape) -> bool:
        if shape.metal and is_flat(shape.corners):
            ends = sheet_ends(shape)
            along = np.linspace(ends, np.roll(ends, -1, axis=0), 50).reshape(-1, 2)
            return bool(cut_away(shapes[index + 1 :], along, 1e-6 * cell).all())
        return index not in seen and not (is_flat(shape.corners) or is_slanted(shape))

    return [f"{s.name} has no effect: later solids lie over all of it" for n, s in enumerate(shapes) if hidden(n, s)]


def _check_source(mesh: Mesh, media: Media, elements: Elements) -> list[str]:
    row, column = open_cells(mesh, media, elements)
    source, notes = elements.source, []
    upward, outward = np.diff(column) != 0, np.diff(row) != 0
    if (upward & media.metal[row[1:], E_RHO, column[1:]]).any() or (
        outward & media.metal[np.maximum(row[1:], row[:-1]), E_Z, column[1:]]
    ).any():
        raise InputError("source: the wire passes through a sheet of metal")
    if source.kind == "monopole":
        foot = column[0] + (elements.z[0] > mesh.z.centres[column[0]])
        if not media.metal[row[0], E_RHO, foot]:
            notes.append(f"source: the monopole's foot at z_m = {source.z_m:g} stands on no metal or ground plane")
    if media.constants[row, :, column].imag.any():
        notes.append(
            "source: a thin current in lossy material loses more as cell_m shrinks, so the gain depends on the grid"
        )
    return notes
