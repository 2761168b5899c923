"""The sum over azimuthal orders, the balance of power, and the cache of what has been solved."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Lock

import numpy as np

from antrange._core.errors import InputError
from antrange._core.progress import Advance, progress
from antrange._core.units import Complexes, Floats, hertz
from antrange.models.fdtd._drive import drives
from antrange.models.fdtd._far import Box, FarField, radiated, round_axis
from antrange.models.fdtd._layout import COSINE
from antrange.models.fdtd._problem import Body, Problem, prepare
from antrange.models.fdtd._run import LOOSE_TOLERANCE, TOLERANCE, Crew, Response, Run
from antrange.models.fdtd._stepper import thread_count

MAX_ORDER = 300
# One pulse covers at most this ratio of frequencies, and this many of them.
_WIDEST_BAND, _MOST_FREQUENCIES = 4, 401
_CACHED = 2048
_LOSS_BYTES = 5e8


@dataclass(frozen=True, eq=False)
class Solution:
    """One frequency's result. `balance` is the far field's power over the flux through the box."""

    far: FarField
    efficiency: float
    balance: float
    notes: tuple[str, ...]
    cell_m: float
    grid: tuple[int, int]
    periods: float
    updates: int


_cache: OrderedDict[tuple[Body, float], Solution] = OrderedDict()
_lock = Lock()


def solutions(body: Body, frequencies_hz: Sequence[float]) -> list[Solution]:
    """A solution for each frequency. Those that this process hasn't yet solved share their runs."""
    with _lock:
        found = {hz: _cache[body, hz] for hz in frequencies_hz if (body, hz) in _cache}
    missing = sorted(set(frequencies_hz) - found.keys())
    while missing:
        band = [hz for hz in missing[:_MOST_FREQUENCIES] if hz <= _WIDEST_BAND * missing[0]]
        found.update(zip(band, _solve(body, band), strict=True))
        missing = missing[len(band) :]
    with _lock:
        for hz, solution in found.items():
            _cache[body, hz] = solution
            _cache.move_to_end((body, hz))
        while len(_cache) > max(_CACHED, len(found)):
            _cache.popitem(last=False)
    return [found[hz] for hz in frequencies_hz]


@contextmanager
def crew() -> Iterator[Crew]:
    """Threads for a solve. Ctrl-C, or any error, calls them all off."""
    threads = thread_count()
    with ThreadPoolExecutor(threads) as pool:
        made = Crew(pool, threads)
        try:
            yield made
        finally:
            made.stop.set()


def settle_orders(problem: Problem, box: Box, team: Crew, spare: int = 1) -> list[list[Response]]:
    """The runs of every order that matters, and of at least `spare` that hardly radiate.

    A lone order shares out its grid; many get a thread each.
    """

    def settle(order: int, floor: Floats, helpers: Crew, advance: Advance = lambda amount: None) -> list[Response]:
        responses = []
        for drive in (parts := drives(problem.mesh, problem.media, problem.elements, order, problem.wavenumbers)):
            responses.append(Run(problem, drive, helpers).settle(box, floor, lambda done: advance(done / len(parts))))
            floor = np.maximum(floor, responses[-1].strength)
        return responses

    def strength(responses: Sequence[Response]) -> Floats:
        return np.sqrt(sum((response.strength**2 for response in responses), nothing))

    nothing = np.zeros(len(problem.wavenumbers))
    if (only := problem.elements.only_order()) is not None:
        with progress("FD-TD", 1) as advance:
            return [found] if (found := settle(only, nothing, team, advance)) else []

    # Beyond kρ in the densest material, each order is weaker than the last.
    reach = problem.wavenumbers.max() * float(problem.elements.rho.max())
    least = math.ceil(reach * problem.index) + spare
    if least > MAX_ORDER:
        raise InputError(
            f"source: so far from the axis it needs over {least} azimuthal orders; the limit is {MAX_ORDER}"
        )
    assert team.pool is not None
    alone = Crew(stop=team.stop)
    orders: list[list[Response]] = []
    with progress("FD-TD orders", max(least, reach + 4 * reach ** (1 / 3)) + 4) as advance:

        def finished() -> bool:
            total = strength([response for responses in orders for response in responses])
            return len(orders) > least and all((strength(last) <= 3 * TOLERANCE * total).all() for last in orders[-2:])

        # The two lowest orders set the scale against which the others have to settle.
        for responses in team.pool.map(lambda order: settle(order, nothing, alone), (0, 1)):
            orders.append(responses)
            advance(1)
        floor = strength(orders[0] + orders[1])
        while not finished():
            batch = range(len(orders), max(len(orders) + team.threads, least + 1))
            for responses in team.pool.map(lambda order: settle(order, floor, alone), batch):
                if not finished():
                    orders.append(responses)
                    advance(1)
    return [responses for responses in orders if responses]


def combined(responses: Sequence[Response], part: Callable[[Response], Complexes]) -> Complexes:
    """An order's runs added with their weights: (frequency, ...) becomes (frequency, parity, ...)."""
    return np.asarray(
        sum(np.einsum("fp,f...->fp...", response.drive.weights, part(response)) for response in responses)
    )


def _lost(problem: Problem, responses: Sequence[Response], team: Crew) -> Floats:
    """∫ σ|E|² dV and its magnetic twin, from a second run that watches the lossy cells."""
    constants = problem.media.constants
    places = np.flatnonzero(constants.imag)
    if not len(places):
        return np.zeros(len(problem.wavenumbers))
    volumes = np.stack([problem.mesh.volumes(component) for component in range(6)], axis=1)
    conductance = -problem.own_wavenumber * constants.imag.take(places) * volumes.take(places)
    sine = ~np.array(COSINE)[places // constants.shape[2] % 6]
    weights = round_axis(responses[0].drive.order)[:, sine.astype(int)] * conductance
    lost = np.zeros(len(problem.wavenumbers))
    for share in np.array_split(np.arange(len(places)), 1 + int(80 * len(lost) * len(places) / _LOSS_BYTES)):
        fields = combined(responses, lambda r, at=places[share]: Run(problem, r.drive, team).harmonics(at, r.transform))  # type: ignore[misc]
        lost += (np.abs(fields) ** 2 * weights[:, share]).sum(axis=(1, 2))
    return lost


def powers(problem: Problem, box: Box, orders: Sequence[Sequence[Response]], team: Crew) -> Floats:
    """By frequency: the power in the far field, that through the box, and that lost, each times 2η."""
    totals = np.zeros((3, len(problem.wavenumbers)))
    sine = ~np.array(COSINE)[box.component]
    for responses in orders:
        around = round_axis(responses[0].drive.order)
        series = combined(responses, lambda response: response.series)
        totals[0] += (radiated(series, problem.mesh.ground_z is not None) * around).sum(axis=(1, 2))
        on_box = combined(responses, lambda response: response.on_box)
        totals[1] += box.flux(on_box * np.sqrt(around[:, sine.astype(int)])).sum(axis=1)
        totals[2] += _lost(problem, responses, team)
    if not (totals[0] > 0).all():
        raise InputError("source: radiates nothing; metal shorts it or encloses it")
    return totals


def reservations(problem: Problem, orders: Sequence[Sequence[Response]]) -> tuple[str, ...]:
    """What the user should know of the grid and of the runs."""
    worst = max((response for responses in orders for response in responses), key=lambda response: response.change)
    if worst.change < LOOSE_TOLERANCE:
        return problem.notes
    unsettled = (
        f"the fields had not settled after {worst.periods:.0f} periods, and the pattern may be out by "
        f"{100 * worst.change:.2g} % or more; many sharp resonances do that, and so does a very weak radiator"
    )
    return (*problem.notes, unsettled)


def _solve(body: Body, frequencies_hz: Sequence[float]) -> list[Solution]:
    problem = prepare(body, frequencies_hz)
    box = Box(problem.mesh)
    with crew() as team:
        orders = settle_orders(problem, box, team)
        far, flux, lost = powers(problem, box, orders, team)
    runs = [response for responses in orders for response in responses]
    series = np.stack([combined(responses, lambda response: response.series) for responses in orders], axis=1)
    numbers = np.array([responses[0].drive.order for responses in orders])
    solved = []
    for n, frequency in enumerate(frequencies_hz):
        notes = reservations(problem, orders)
        if abs(flux[n] / far[n] - 1) > 0.02:
            share = f"{100 * flux[n] / far[n]:.1f} %"
            notes += (
                f"at {hertz(frequency)} the flux through the box is {share} of the radiated power; distrust the result",
            )
        scaled = series[n] * math.sqrt(4 * np.pi / (far[n] + lost[n]))
        phase = problem.wavenumbers[n] * box.centre
        field = FarField(numbers, scaled, phase, body.ground_z_m is not None, body.source.azimuth_deg)
        effort = max(run.periods for run in runs), sum(run.updates for run in runs)
        efficiency, balance = float(far[n] / (far[n] + lost[n])), float(far[n] / flux[n])
        solved.append(Solution(field, efficiency, balance, notes, problem.cell_m, problem.mesh.shape, *effort))
    return solved
