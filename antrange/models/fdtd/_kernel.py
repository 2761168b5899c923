"""The time-stepping kernel: Maxwell's curl equations for one azimuthal order m.

    μ ∂Hρ/∂t = m Ez/ρ + ∂Eφ/∂z              ε ∂Eρ/∂t = m Hz/ρ − ∂Hφ/∂z
    μ ∂Hφ/∂t = ∂Ez/∂ρ − ∂Eρ/∂z              ε ∂Eφ/∂t = ∂Hρ/∂z − ∂Hz/∂ρ
    μ ∂Hz/∂t = −∂Eφ/∂ρ − (Eφ + m Eρ)/ρ      ε ∂Ez/∂t = ∂Hφ/∂ρ + (Hφ − m Hρ)/ρ

(Bauregger, Walter and Enge, Eqs. 9-14.) In the PML each of ∂/∂z, ∂/∂ρ and 1/ρ goes through its own
one-pole filter. The tables, which include the time step, are made in _stepper.py. Flags that are constant
at the call are folded away when a function is inlined, so plain rows pay nothing for the PML or for loss.
"""

# mypy: ignore-errors

from numba import njit

from antrange.models.fdtd._lanes import load, pointer, skip, spread, store
from antrange.models.fdtd._layout import LANES, PML_Z

_inlined = njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")


def _cached(function):
    try:
        return njit(nogil=True, cache=True)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return njit(nogil=True)(function)


@_inlined
def _stretch(term, memory, index, decay, weight):
    """A term divided by the PML's stretch, 1 + σ/(α + jω)."""
    past = decay * load(memory, index) + weight * term
    store(memory, index, past)
    return term + past


@_inlined
def _add(field, index, change, medium, nz, scaled, lossy):
    """Advance one component. `medium` holds what the curl is scaled by, then what loss leaves of the field."""
    old = load(field, index)
    if lossy:
        old = old * load(medium, 6 * nz + index)
    if scaled:
        change = change * load(medium, index)
    store(field, index, old + change)


@_inlined
def _magnetic(row, medium, radial, axial, rho_memory, z_memory, nz, start, stop, in_z_pml, in_rho_pml, general):
    outer = skip(row, 6 * nz)
    by_rho, inner_share, outer_share = spread(radial[0]), spread(radial[1]), spread(radial[2])
    m_on_line, m_off_line = spread(radial[3]), spread(radial[4])
    for k in range(start, stop, LANES):
        e_rho, e_phi, e_z = load(row, k), load(row, nz + k), load(row, 2 * nz + k)
        outer_phi, by_z = load(outer, nz + k), load(axial, k)
        rho_dz = (load(row, k + 1) - e_rho) * by_z
        phi_dz = (load(row, nz + k + 1) - e_phi) * by_z
        z_drho = (load(outer, 2 * nz + k) - e_z) * by_rho
        phi_drho = (e_phi - outer_phi) * by_rho
        z_turn = m_on_line * e_z
        phi_turn = inner_share * e_phi + outer_share * outer_phi + m_off_line * e_rho
        if in_z_pml:
            decay, weight = load(axial, nz + k), load(axial, 2 * nz + k)
            rho_dz = _stretch(rho_dz, z_memory, k - start, decay, weight)
            phi_dz = _stretch(phi_dz, z_memory, PML_Z + k - start, decay, weight)
        if in_rho_pml:
            z_drho = _stretch(z_drho, rho_memory, k, spread(radial[5]), spread(radial[6]))
            phi_drho = _stretch(phi_drho, rho_memory, nz + k, spread(radial[5]), spread(radial[6]))
            z_turn = _stretch(z_turn, rho_memory, 2 * nz + k, spread(radial[7]), spread(radial[8]))
            phi_turn = _stretch(phi_turn, rho_memory, 3 * nz + k, spread(radial[9]), spread(radial[10]))
        _add(row, 3 * nz + k, z_turn + phi_dz, medium, nz, general, general)
        _add(row, 4 * nz + k, z_drho - rho_dz, medium, nz, general, general)
        _add(row, 5 * nz + k, phi_drho - phi_turn, medium, nz, general, general)


@_inlined
def _electric(row, medium, radial, axial, rho_memory, z_memory, nz, start, stop, in_z_pml, in_rho_pml, general):
    inner = skip(row, -6 * nz)
    by_rho, inner_share, outer_share = spread(radial[0]), spread(radial[1]), spread(radial[2])
    m_on_line, m_off_line = spread(radial[3]), spread(radial[4])
    for k in range(start, stop, LANES):
        h_rho, h_phi, h_z = load(row, 3 * nz + k), load(row, 4 * nz + k), load(row, 5 * nz + k)
        inner_phi, by_z = load(inner, 4 * nz + k), load(axial, k)
        rho_dz = (h_rho - load(row, 3 * nz + k - 1)) * by_z
        phi_dz = (h_phi - load(row, 4 * nz + k - 1)) * by_z
        z_drho = (h_z - load(inner, 5 * nz + k)) * by_rho
        phi_drho = (h_phi - inner_phi) * by_rho
        z_turn = m_off_line * h_z
        phi_turn = inner_share * inner_phi + outer_share * h_phi - m_on_line * h_rho
        if in_z_pml:
            decay, weight = load(axial, nz + k), load(axial, 2 * nz + k)
            rho_dz = _stretch(rho_dz, z_memory, k - start, decay, weight)
            phi_dz = _stretch(phi_dz, z_memory, PML_Z + k - start, decay, weight)
        if in_rho_pml:
            z_drho = _stretch(z_drho, rho_memory, k, spread(radial[5]), spread(radial[6]))
            phi_drho = _stretch(phi_drho, rho_memory, nz + k, spread(radial[5]), spread(radial[6]))
            phi_turn = _stretch(phi_turn, rho_memory, 2 * nz + k, spread(radial[7]), spread(radial[8]))
            z_turn = _stretch(z_turn, rho_memory, 3 * nz + k, spread(radial[9]), spread(radial[10]))
        _add(row, k, z_turn - phi_dz, medium, nz, True, general)
        _add(row, nz + k, rho_dz - z_drho, medium, nz, True, general)
        _add(row, 2 * nz + k, phi_drho + phi_turn, medium, nz, True, general)


def _whole_row(update):
    """`update` over a row's lower PML (none over a ground plane), its middle and its upper PML."""

    @_inlined
    def spans(row, medium, radial, axial, rho_memory, z_memory, nz, floor, in_rho_pml, general):
        top, upper = nz - PML_Z, skip(z_memory, 2 * PML_Z)
        if floor:
            update(row, medium, radial, axial, rho_memory, z_memory, nz, 0, PML_Z, True, in_rho_pml, general)
        update(row, medium, radial, axial, rho_memory, z_memory, nz, floor, top, False, in_rho_pml, general)
        update(row, medium, radial, axial, rho_memory, upper, nz, top, top + PML_Z, True, in_rho_pml, general)

    @_inlined
    def whole(row, medium, radial, axial, rho_memory, z_memory, nz, floor, in_rho_pml, general):
        if in_rho_pml:
            spans(row, medium, radial, axial, rho_memory, z_memory, nz, floor, True, False)
        elif general:
            spans(row, medium, radial, axial, rho_memory, z_memory, nz, floor, False, True)
        else:
            spans(row, medium, radial, axial, rho_memory, z_memory, nz, floor, False, False)

    return whole


_magnetic_row, _electric_row = _whole_row(_magnetic), _whole_row(_electric)


@_cached
def advance(fields, media, rows, radial, axial, rho_memory, z_memory, floor, places, amounts, signal, sides):
    """One time step for each row of `signal`, on a strip of rows whose `sides` may move a row at each step.

    The steps follow one another across the grid a row apart, so a row is still in the cache for all of them.
    `fields` has a row of zeros before the axis. `rows` gives each row's medium, whether that is lossy or
    magnetic, and where its magnetic and electric sources start in `places`.
    """
    steps, nz = signal.shape[0], fields.shape[2]
    first_pml = radial.shape[0] - rho_memory.shape[0]
    first, first_moves, first_electric, last, last_moves = sides
    everything = pointer(fields)
    for front in range(first, last + (last_moves + 1) * steps + 1):
        for step in range(steps):
            i, lowest = front - step, first + first_moves * step
            beyond = last + last_moves * step
            if i < lowest:
                break
            row = skip(everything, (i + 1) * 6 * nz)
            for half in range(2):
                # A strip that widens takes the row of E at its outer edge, which the strip beyond left.
                if i >= beyond + (half if last_moves > 0 else 0) or (half and i < lowest + first_electric):
                    continue
                tables = (
                    row,
                    skip(pointer(media), rows[i, 0] * 12 * nz),
                    skip(pointer(radial), (2 * i + half) * radial.shape[2]),
                    skip(pointer(axial), half * 3 * nz),
                    skip(pointer(rho_memory), (2 * (i - first_pml) + half) * 4 * nz),
                    skip(pointer(z_memory), (2 * i + half) * 4 * PML_Z),
                )
                if half:
                    _electric_row(*tables, nz, floor, i >= first_pml, rows[i, 1] != 0)
                else:
                    _magnetic_row(*tables, nz, floor, i >= first_pml, rows[i, 1] != 0)
                for source in range(rows[i, 2 + half], rows[i, 3 + half]):
                    everything[places[source]] += amounts[source] * signal[step, half]
