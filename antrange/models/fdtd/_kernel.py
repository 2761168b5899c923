"""The time-stepping kernel: Maxwell's curl equations for one azimuthal order m.

    μ ∂Hρ/∂t = m Ez/ρ + ∂Eφ/∂z              ε ∂Eρ/∂t = m Hz/ρ − ∂Hφ/∂z
    μ ∂Hφ/∂t = ∂Ez/∂ρ − ∂Eρ/∂z              ε ∂Eφ/∂t = ∂Hρ/∂z − ∂Hz/∂ρ
    μ ∂Hz/∂t = −∂Eφ/∂ρ − (Eφ + m Eρ)/ρ      ε ∂Ez/∂t = ∂Hφ/∂ρ + (Hφ − m Hρ)/ρ

(Bauregger, Walter and Enge, Eqs. 9-14.) In the PML each of ∂/∂z, ∂/∂ρ and 1/ρ goes through its own
one-pole filter. A row of E or of H is stored as blocks, each with a group of lanes for ρ, φ and z, so that one
pointer reaches all three. The tables, which include the time step, are made in _stepper.py. Flags that are constant
at the call are folded away when a function is inlined, so plain rows pay nothing for the PML or for loss.
"""

# mypy: ignore-errors

from numba import njit

from antrange.models.fdtd._lanes import above, below, load, pointer, skip, spread, store
from antrange.models.fdtd._layout import LANES, PML_Z

_PML_BLOCKS = PML_Z // LANES
_RHO, _PHI, _Z = range(3)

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
def _add(field, index, change, medium, blocks, scaled, lossy):
    """Advance one component. `medium` holds what the curl is scaled by, then what loss leaves of the field."""
    old = load(field, index)
    if lossy:
        old = old * load(medium, 3 * blocks + index)
    if scaled:
        change = change * load(medium, index)
    store(field, index, old + change)


@_inlined
def _magnetic(e, medium, radial, axial, rho_past, z_past, blocks, start, stop, in_z_pml, in_rho_pml, general):
    h, outer = skip(e, 3 * blocks), skip(e, 6 * blocks)
    by_rho, by_half_rho = spread(radial[0]), spread(radial[1])
    m_on_line, m_off_line = spread(radial[3]), spread(radial[4])
    e_rho, e_phi = load(e, 3 * start + _RHO), load(e, 3 * start + _PHI)
    for n in range(start, stop):
        rho, phi, z = 3 * n + _RHO, 3 * n + _PHI, 3 * n + _Z
        next_rho, next_phi, e_z, outer_phi = load(e, rho + 3), load(e, phi + 3), load(e, z), load(outer, phi)
        rho_dz = (above(e_rho, next_rho) - e_rho) * load(axial, n)
        phi_dz = (above(e_phi, next_phi) - e_phi) * load(axial, n)
        z_drho = (load(outer, z) - e_z) * by_rho
        phi_drho = (e_phi - outer_phi) * by_rho
        z_turn = m_on_line * e_z
        phi_turn = by_half_rho * (e_phi + outer_phi) + m_off_line * e_rho
        if in_z_pml:
            decay, weight = load(axial, blocks + n), load(axial, 2 * blocks + n)
            rho_dz = _stretch(rho_dz, z_past, 2 * n, decay, weight)
            phi_dz = _stretch(phi_dz, z_past, 2 * n + 1, decay, weight)
        if in_rho_pml:
            z_drho = _stretch(z_drho, rho_past, 4 * n, spread(radial[5]), spread(radial[6]))
            phi_drho = _stretch(phi_drho, rho_past, 4 * n + 1, spread(radial[5]), spread(radial[6]))
            z_turn = _stretch(z_turn, rho_past, 4 * n + 2, spread(radial[7]), spread(radial[8]))
            phi_turn = _stretch(phi_turn, rho_past, 4 * n + 3, spread(radial[9]), spread(radial[10]))
        _add(h, rho, z_turn + phi_dz, medium, blocks, general, general)
        _add(h, phi, z_drho - rho_dz, medium, blocks, general, general)
        _add(h, z, phi_drho - phi_turn, medium, blocks, general, general)
        e_rho, e_phi = next_rho, next_phi


@_inlined
def _electric(e, medium, radial, axial, rho_past, z_past, blocks, start, stop, in_z_pml, in_rho_pml, general):
    h, inner = skip(e, 3 * blocks), skip(e, -3 * blocks)
    by_rho, inner_share, outer_share = spread(radial[0]), spread(radial[1]), spread(radial[2])
    m_on_line, m_off_line = spread(radial[3]), spread(radial[4])
    last_rho, last_phi = load(h, 3 * start - 3 + _RHO), load(h, 3 * start - 3 + _PHI)
    for n in range(start, stop):
        rho, phi, z = 3 * n + _RHO, 3 * n + _PHI, 3 * n + _Z
        h_rho, h_phi, h_z, inner_phi = load(h, rho), load(h, phi), load(h, z), load(inner, phi)
        rho_dz = (h_rho - below(last_rho, h_rho)) * load(axial, n)
        phi_dz = (h_phi - below(last_phi, h_phi)) * load(axial, n)
        z_drho = (h_z - load(inner, z)) * by_rho
        phi_drho = (h_phi - inner_phi) * by_rho
        z_turn = m_off_line * h_z
        phi_turn = inner_share * inner_phi + outer_share * h_phi - m_on_line * h_rho
        if in_z_pml:
            decay, weight = load(axial, blocks + n), load(axial, 2 * blocks + n)
            rho_dz = _stretch(rho_dz, z_past, 2 * n, decay, weight)
            phi_dz = _stretch(phi_dz, z_past, 2 * n + 1, decay, weight)
        if in_rho_pml:
            z_drho = _stretch(z_drho, rho_past, 4 * n, spread(radial[5]), spread(radial[6]))
            phi_drho = _stretch(phi_drho, rho_past, 4 * n + 1, spread(radial[5]), spread(radial[6]))
            phi_turn = _stretch(phi_turn, rho_past, 4 * n + 2, spread(radial[7]), spread(radial[8]))
            z_turn = _stretch(z_turn, rho_past, 4 * n + 3, spread(radial[9]), spread(radial[10]))
        _add(e, rho, z_turn - phi_dz, medium, blocks, True, general)
        _add(e, phi, rho_dz - z_drho, medium, blocks, True, general)
        _add(e, z, phi_drho + phi_turn, medium, blocks, True, general)
        last_rho, last_phi = h_rho, h_phi


def _whole_row(update):
    """`update` over a row's lower PML (none over a ground plane), its middle and its upper PML."""

    @_inlined
    def spans(row, medium, radial, axial, rho_past, z_past, blocks, floor, in_rho_pml, general):
        top = blocks - _PML_BLOCKS
        upper = skip(z_past, 2 * (_PML_BLOCKS - top))
        if floor:
            update(row, medium, radial, axial, rho_past, z_past, blocks, 0, _PML_BLOCKS, True, in_rho_pml, general)
        update(row, medium, radial, axial, rho_past, z_past, blocks, floor, top, False, in_rho_pml, general)
        update(row, medium, radial, axial, rho_past, upper, blocks, top, blocks, True, in_rho_pml, general)

    @_inlined
    def whole(row, medium, radial, axial, rho_past, z_past, blocks, floor, in_rho_pml, general):
        if in_rho_pml:
            spans(row, medium, radial, axial, rho_past, z_past, blocks, floor, True, False)
        elif general:
            spans(row, medium, radial, axial, rho_past, z_past, blocks, floor, False, True)
        else:
            spans(row, medium, radial, axial, rho_past, z_past, blocks, floor, False, False)

    return whole


_magnetic_row, _electric_row = _whole_row(_magnetic), _whole_row(_electric)


@_cached
def advance(fields, media, rows, radial, axial, rho_past, z_past, floor, places, amounts, signal, sides):
    """One time step for each entry of `signal`, on a strip of rows whose `sides` may move a row at each step.

    The steps follow one another across the grid a row apart, so a row is still in the cache for all of them.
    `fields` has a row of zeros before the axis. `rows` gives each row's medium, whether that is lossy or
    magnetic, and where its magnetic and electric sources start in `places`. `floor` blocks are the lower PML.
    """
    steps, blocks = len(signal), fields.shape[2]
    first_pml = len(radial) - len(rho_past)
    first, first_moves, last, last_moves = sides
    everything = pointer(fields)
    for front in range(first, last + (last_moves + 1) * steps + 1):
        for step in range(steps):
            i, lowest, beyond = front - step, first + first_moves * step, last + last_moves * step
            if i < lowest:
                break
            row = skip(everything, (i + 1) * 6 * blocks)
            for half in range(2):
                # A strip that narrows leaves E on its inner edge to the one that widens to meet it.
                if i >= beyond + (half and last_moves > 0) or (half and first_moves > 0 and i == lowest):
                    continue
                tables = (
                    skip(pointer(media), (2 * rows[i, 0] + half) * 6 * blocks),
                    skip(pointer(radial), 2 * i + half),
                    skip(pointer(axial), half * 3 * blocks),
                    skip(pointer(rho_past), (2 * (i - first_pml) + half) * 4 * blocks),
                    skip(pointer(z_past), (2 * i + half) * 4 * _PML_BLOCKS),
                )
                if half:
                    _electric_row(row, *tables, blocks, floor, i >= first_pml, rows[i, 1])
                else:
                    _magnetic_row(row, *tables, blocks, floor, i >= first_pml, rows[i, 1])
                for source in range(rows[i, 2 + half], rows[i, 3 + half]):
                    everything[places[source]] += amounts[source] * signal[step]
