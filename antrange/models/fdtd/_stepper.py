"""One order's fields on the grid, with the kernel's tables."""

import math
import os
import time
from concurrent.futures import Executor
from itertools import pairwise
from typing import Any

import numpy as np

from antrange._core.units import Array, Floats, Ints
from antrange.models.fdtd._drive import Drive
from antrange.models.fdtd._layout import E_PHI, E_RHO, E_Z, H_RHO, LANES, PML_RHO, PML_Z
from antrange.models.fdtd._media import Media
from antrange.models.fdtd._mesh import Axis, Mesh

# ∫σ dz through the PML: a round trip leaves exp(-16).
_PML_DEPTH = 8.0
# A pass over the grid takes as many time steps as this many bytes of cache hold rows, and at least so many.
_PASS_BYTES, _SHORTEST_PASS = 500_000, 16
# A strip of fewer cells is done before another thread could be woken.
_STRIP_CELLS = 25_000
# The slower way, with threads or without, is tried again once in this many calls.
_RETRY = 16


def thread_count() -> int:
    """How many threads a solve may use: NUMBA_NUM_THREADS, else one a core."""
    limit = os.environ.get("NUMBA_NUM_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, int(limit)) if limit.isdecimal() else cores


def _aligned(*shape: int) -> Array:
    """Zeros that start on a cache line."""
    size = math.prod(shape)
    memory = np.zeros(size + 16, dtype=np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + size].reshape(shape)


def _in_blocks(table: Array) -> Array:
    """(..., direction, z) as the kernel wants it: (table, block, direction, lane)."""
    swapped = table.reshape(-1, 3, table.shape[-1] // LANES, LANES).swapaxes(1, 2)
    blocked = _aligned(*swapped.shape)
    blocked[:] = swapped
    return blocked


def _largest_eigenvalue(volumes: Floats, links: Floats, extra: Floats | float = 0) -> float:
    """A close upper bound for the Laplacian of a chain of cells (Collatz and Wielandt)."""
    diagonal = (np.append(links, 0) + np.append(0, links)) / volumes + extra
    vector = np.ones(len(volumes))
    for _ in range(12):
        ratio = diagonal + (np.append(links * vector[1:], 0) + np.append(0, links * vector[:-1])) / volumes / vector
        vector = vector * ratio / ratio.max()
    return float(ratio.max())


def core_rows(mesh: Mesh, drive: Drive) -> int:
    """How many rows at the axis a high order leaves out. Its field, as ρ^m, is nothing there, but m/ρ is huge."""
    source_row = int(drive.places.max()) // (6 * mesh.shape[1])
    return min(drive.order // 3, source_row // 4)


def time_step(mesh: Mesh, order: int, core: int = 0) -> float:
    """A stable step, in metres of light travel. Matter only slows waves, and in vacuum ρ and z separate."""
    rho, first = mesh.rho, core + (order > 0)
    turning = [(order / places) ** 2 for places in (rho.centres[core:], np.maximum(rho.lines[first:], 1e-30))]
    links = (rho.lines / rho.duals)[core + 1 :], rho.centres / rho.cells
    if first:
        turning[1][0] += links[1][first - 1] / mesh.areas(False)[first]
    radial = max(
        _largest_eigenvalue(mesh.areas(True)[core:], links[0], turning[0]),
        _largest_eigenvalue(mesh.areas(False)[first:], links[1][first:-1], turning[1]),
    )
    return 0.98 * 2 / math.sqrt(radial + _largest_eigenvalue(mesh.z.cells, 1 / mesh.z.duals[1:]))


def _absorption(depth: Floats, thickness: float) -> Floats:
    """The PML's σ at depths into it."""
    return np.asarray(4 * _PML_DEPTH / thickness * np.clip(depth / thickness, 0, None) ** 3)


def _filter(sigma: Floats, shift: float, step: float) -> list[Floats]:
    """The decay and weight of 1/(1 + σ/(α + jω)), by backward differences."""
    decay = 1 / (1 + (shift + sigma) * step)
    return [decay, -sigma * step * decay]


def _radial_table(rho: Axis, order: int, shift: float, step: float) -> Array:
    """For H and then E in each row: 1/Δρ, the two shares of Fφ/ρ, m/ρ on and off the line, and three filters.

    ρ itself is stretched too, by the sum of σ. Hz and Ez each divide by the radius midway between the two that
    their loop runs round. That keeps the equations symmetric; with any mismatch, static fields in the PML grow.
    """
    start = rho.lines[-1 - PML_RHO]
    line_sigma, centre_sigma = (_absorption(rho.places(half) - start, rho.lines[-1] - start) for half in (False, True))
    centre_sum, line_sum = np.cumsum(line_sigma * rho.duals), np.append(0, np.cumsum(centre_sigma * rho.cells)[:-1])
    between_centres, between_lines = centre_sum - line_sigma * rho.duals / 2, line_sum + centre_sigma * rho.cells / 2
    by_line, by_centre = np.append(0, 1 / rho.lines[1:]), 1 / rho.centres
    outer = rho.cells / 2 / rho.duals
    # On the axis, Ampère's law round the first half cell gives ∂Ez/∂t = 2 Hφ/ρ.
    by_dual = np.append(2 * by_centre[0], 1 / rho.duals[1:])
    turning = [order * by_line, order * by_centre]
    magnetic = step * np.array([1 / rho.cells, by_centre / 2, by_centre / 2, *turning])
    electric = step * np.array([by_dual, (1 - outer) * by_line, outer * by_line, *turning])
    sigmas = [
        (centre_sigma, line_sum * by_line, between_lines * by_centre),
        (line_sigma, between_centres * by_line, centre_sum * by_centre),
    ]
    table = [
        [*plain, *(part for sigma in stretches for part in _filter(sigma, shift, step))]
        for plain, stretches in zip((magnetic, electric), sigmas, strict=True)
    ]
    padded = _aligned(len(rho.lines) - 1, 2, LANES)
    padded[..., : len(table[0])] = np.transpose(table, (2, 0, 1))[:-1]
    return padded


def _axial_table(z: Axis, floor: int, shift: float, step: float) -> Array:
    """For H and then E: 1/Δz and the filter along a row."""
    table = _aligned(2, 3, len(z.lines))
    top = z.lines[-PML_Z]
    for half, part in zip((True, False), table, strict=True):
        sigma = _absorption(z.places(half) - top, z.lines[-1] - top)
        if floor:
            start = z.lines[floor - 1]
            sigma += _absorption(start - z.places(half), start - z.lines[0])
        part[:] = [step / z.widths(half), *_filter(sigma, shift, step)]
    # These differences would reach past the ends of the row.
    table[0, 0, -1] = table[1, 0, 0] = 0
    return table


class Stepper:
    """Steps one drive's fields. Losses are those of `wavenumber`, and `shift` is the PML's α."""

    def __init__(self, mesh: Mesh, media: Media, drive: Drive, wavenumber: float, shift: float) -> None:
        from antrange.models.fdtd._kernel import advance

        self._kernel = advance
        rows, nz = mesh.shape
        self._core = core = core_rows(mesh, drive)
        self.step = step = time_step(mesh, drive.order, core)

        # Rows that are alike share one table, which then stays in the cache.
        kinds: dict[bytes, int] = {}
        keys = (media.constants[i].tobytes() + media.metal[i].tobytes() if i > core else b"" for i in range(rows))
        kind = np.array([kinds.setdefault(key, len(kinds)) for key in keys])
        examples = np.unique(kind, return_index=True)[1]
        examples[0] = core
        constants = media.constants[examples]
        loss = -constants.imag * wavenumber * step / 2
        gain, keep = 1 / (constants.real + loss), (constants.real - loss) / (constants.real + loss)
        gain[:, :H_RHO][media.metal[examples]] = 0
        gain[:, [E_RHO, E_PHI], 0] = gain[:, :H_RHO, -1] = gain[0, E_PHI] = 0
        if drive.order:
            gain[0, E_Z] = 0
        general = (keep != 1).any(axis=(1, 2)) | (gain[:, H_RHO:] != 1).any(axis=(1, 2))

        i, component, k = np.unravel_index(drive.places, (rows, 6, nz))
        turn = 2 * i + (component < H_RHO)
        by_turn = np.argsort(turn, kind="stable")
        starts = np.searchsorted(turn[by_turn], 2 * np.arange(rows)[:, None] + np.arange(3))
        amounts = -step * drive.density * gain[kind[i], component, k]
        # The fields are kept of order 1 at the source, whatever the units; `scale` gives the true ones.
        self.scale = float(np.abs(amounts).max())

        self._fields = _aligned(rows + 1, 2, nz // LANES, 3, LANES)
        self._shape = (rows, 6, nz)
        # A faint unevenness from the start keeps the pulse's fringe clear of subnormal numbers, which are slow.
        self._fields[core + 1 : -1, 1] = 1e-22 * np.sin(np.arange(3.0 * nz) ** 2).reshape(-1, 3, LANES)
        floor = PML_Z if mesh.ground_z is None else 0
        self._tables: tuple[Any, ...] = (
            _in_blocks(np.stack([gain[:, H_RHO:], keep[:, H_RHO:], gain[:, :H_RHO], keep[:, :H_RHO]], axis=1)),
            np.column_stack([kind, general[kind], starts]).astype(np.int64),
            _radial_table(mesh.rho, drive.order, shift, step),
            _axial_table(mesh.z, floor, shift, step),
            _aligned(PML_RHO, 2, 4, nz),
            _aligned(rows, 2, 4, PML_Z),
            floor // LANES,
            self.addresses(drive.places[by_turn]).astype(np.int64),
            (amounts[by_turn] / (self.scale or 1)).astype(np.float32),
        )
        self._calls, self._pace = 0, {True: 0.0, False: 0.0}

    def addresses(self, places: Ints) -> Ints:
        """Where flat indices into (row, component, z) lie in the kernel's memory."""
        row, component, k = np.unravel_index(places, self._shape)
        index = (row + 1, component // 3, k // LANES, component % 3, k % LANES)
        return np.asarray(np.ravel_multi_index(index, self._fields.shape))

    def read(self, addresses: Ints) -> Array:
        """The fields now; H is half a step behind E."""
        return self._fields.take(addresses)

    def advance(self, signal: Array, pool: Executor | None = None, threads: int = 1) -> None:
        """Take a step for each entry of `signal`, the source's strength.

        Threads change no bit of the result, so they are used only while they prove faster than one.
        """
        signal = np.ascontiguousarray(signal, dtype=np.float32)
        first, last = self._core, self._shape[0] - 1
        count = min(threads, self._fields.size // 6 // _STRIP_CELLS, (last - first) // (2 * len(signal) + 2))
        self._calls += 1
        shared = (self._pace[True] <= self._pace[False]) != (self._calls % _RETRY == 0)
        started = time.perf_counter()
        if shared := shared and pool is not None and count > 1:
            self._share(signal, pool, count)
        else:
            self._sweep(signal, first, 0, last, 0)
        pace = (time.perf_counter() - started) / len(signal)
        self._pace[shared] = (pace + (self._pace[shared] or pace)) / 2

    def _share(self, signal: Array, pool: Executor, count: int) -> None:
        """Each thread takes a strip of rows that narrows with every step, and then the seams are filled in.

        They meet only twice for all the steps, and wait asleep.
        """
        first, last = self._core, self._shape[0] - 1
        edges = [first + (last - first) * n // count for n in range(count + 1)]
        strips = [(a, int(a > first), b, -int(b < last)) for a, b in pairwise(edges)]
        for own, *others in (strips, [(edge, -1, edge, 1) for edge in edges[1:-1]]):
            futures = [pool.submit(self._sweep, signal, *sides) for sides in others]
            self._sweep(signal, *own)
            for future in futures:
                future.result()

    def _sweep(self, signal: Array, first: int, first_moves: int, last: int, last_moves: int) -> None:
        steps = max(_SHORTEST_PASS, _PASS_BYTES // self._fields[0].nbytes)
        for done in range(0, len(signal), steps):
            sides = (first + first_moves * done, first_moves, last + last_moves * done, last_moves)
            self._kernel(self._fields, *self._tables, signal[done : done + steps], sides)
