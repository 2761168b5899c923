"""The physical range that every simulator shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, unknown
from antrange._core.units import LIGHT_SPEED_M_S, Complexes, Floats, from_db
from antrange.instruments._mounts import MOUNTS
from antrange.instruments.simulated._antennas import Field, LineCache, evaluate, horn_field, pattern_field
from antrange.instruments.simulated._spec import EchoSpec, HornSpec, RangeSpec, curve_db
from antrange.pattern._frames import angles, fold, unit_vectors
from antrange.pattern._pattern import Pattern
from antrange.pattern._scan import Scan


def _phasor(level_db: float, phase_deg: float) -> complex:
    return complex(10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg)))


def _reflection(spec: RangeSpec | HornSpec, frequency_hz: Floats) -> Complexes:
    if spec.return_loss_db is None:
        return np.zeros(len(frequency_hz), dtype=complex)
    phase = np.radians(spec.reflection_phase_deg) - 2 * np.pi * frequency_hz * spec.reflection_delay_s
    return np.asarray(from_db(-curve_db("return_loss_db", spec.return_loss_db, frequency_hz)) * np.exp(1j * phase))


def _check_ports(parameters: Sequence[str]) -> None:
    for name in set(parameters) - {"S11", "S21", "S12", "S22"}:
        raise InputError(f"the virtual range has two ports, so no {name}")


def slack(lag_deg: float, step_deg: float, backlash_deg: float) -> float:
    """How far the load is from the motor after a step: it is left behind by up to half the backlash."""
    return min(max(lag_deg - step_deg, -backlash_deg / 2), backlash_deg / 2)


@dataclass(frozen=True)
class _Band:
    """All that depends on frequency alone."""

    frequency_hz: Floats
    path: Complexes
    echoes: list[Complexes]
    reflections: dict[str, Complexes]
    cache: LineCache


class VirtualRange:
    """An antenna on a mount, facing a source antenna.

    `antenna` is a Pattern, or a function of θ[n], φ[n] and frequency[f] that gives Eθ and Eφ of shape (f, n), with
    |Eθ|² + |Eφ|² the gain. By Friis (1946) and reciprocity, in the far field of both antennas,

        S21 = √Gs (E · p) λ / 4πR exp(-jkR) x cable x feed x √(1 - |Γ|²) / (1 - Γ Γport)

    where p is the source's polarisation vector. Echoes add rays of the same form.
    """

    def __init__(
        self, antenna: Pattern | Field | None, spec: RangeSpec | None = None, *, mount: str = "roll-over-azimuth"
    ) -> None:
        if mount not in MOUNTS:
            raise unknown("mount", mount, MOUNTS)
        self.spec = spec = spec or RangeSpec()
        self.mount = MOUNTS[mount]
        self._mount_name = mount
        for name in (spec.pointing_error_deg | spec.backlash_deg).keys() - set(self.mount.axes):
            raise InputError(f"the {mount} mount has no {name} axis to give an error to")
        if spec.fitted == "horn":
            self._field = horn_field(spec.horn)
        elif antenna is None:
            raise InputError('antenna: is required, unless fitted = "horn"')
        else:
            self._field = pattern_field(antenna) if isinstance(antenna, Pattern) else antenna
        self._random = np.random.default_rng([spec.seed, spec.fitted == "horn"])
        self._band: _Band | None = None
        self._channels = self._source_channels()

    def with_horn(self) -> "VirtualRange":
        """The same range with the standard horn in the antenna's place."""
        return VirtualRange(None, self.spec.replace(fitted="horn"), mount=self._mount_name)

    def scan(
        self,
        frequency_hz: ArrayLike,
        theta_deg: ArrayLike,
        phi_deg: ArrayLike,
        source_deg: ArrayLike = 0,
        *,
        time_s: ArrayLike = 0,
        reference: ArrayLike = False,
        parameters: Sequence[str] = ("S21",),
        if_bandwidth_hz: float = 1000,
        power_dbm: float = 0,
        averages: int = 1,
    ) -> Scan:
        """The readings that instruments would take at these points in turn, all at once and with no wire.

        The angles, `time_s` (since the range was switched on) and `reference` broadcast together.
        """
        given = np.broadcast_arrays(theta_deg, phi_deg, source_deg, time_s, reference)
        theta, phi, source, time, returns = (np.ravel(values).astype(float) for values in given)
        axes = self.mount.to_axes(theta, phi, source)
        for name, backlash in self.spec.backlash_deg.items():
            lag = 0.0
            steps = np.diff(axes[name], prepend=0).tolist()
            axes[name] = axes[name] + [lag := slack(lag, step, backlash) for step in steps]
        frequency = np.atleast_1d(np.asarray(frequency_hz, dtype=float))
        traces = self._read(frequency, axes, time, parameters, if_bandwidth_hz / averages, power_dbm)
        return Scan(frequency, traces, theta, phi, source, time, returns.astype(bool))

    def _read(
        self,
        frequency_hz: Floats,
        axes: Mapping[str, Floats],
        time_s: Floats,
        parameters: Sequence[str],
        bandwidth_hz: float,
        power_dbm: float,
    ) -> dict[str, Complexes]:
        """Traces of shape (point, frequency), with the axes' loads at these angles."""
        spec, band = self.spec, self._at(frequency_hz)
        shape = (len(time_s), len(frequency_hz))
        _check_ports(parameters)
        traces = {}
        for name in parameters:
            if name in ("S21", "S12"):
                trace = self._transmission(band, axes)
                if spec.drift_db_per_hour or spec.drift_deg_per_hour:
                    rate = spec.drift_db_per_hour * np.log(10) / 20 + 1j * np.radians(spec.drift_deg_per_hour)
                    trace = trace * np.exp(rate * time_s[:, None] / 3600)
            else:
                trace = np.broadcast_to(band.reflections[name], shape)
            spread = np.sqrt(bandwidth_hz / 1000)
            if spec.trace_noise_db:
                trace = trace * (1 + spec.trace_noise_db * np.log(10) / 20 * spread * self._noise(shape))
            if spec.noise_floor_db is not None:
                trace = trace + from_db(spec.noise_floor_db - power_dbm) * spread / np.sqrt(2) * self._noise(shape)
            traces[name] = trace
        return traces

    def _prepare(self, frequency_hz: Floats, parameters: Sequence[str]) -> None:
        """Do what a first reading would, but for drawing its noise."""
        band = self._at(frequency_hz)
        _check_ports(parameters)
        if not set(parameters) <= band.reflections.keys():
            band.cache.at(90, 0)

    def _noise(self, shape: tuple[int, int]) -> Complexes:
        """Unit variance in each of the real and imaginary parts."""
        return self._random.standard_normal((shape[0], 2 * shape[1])).view(complex)

    def _at(self, frequency_hz: Floats) -> _Band:
        band = self._band
        if band is not None and (band.frequency_hz is frequency_hz or np.array_equal(band.frequency_hz, frequency_hz)):
            return band
        if not (frequency_hz > 0).all():
            raise InputError("frequency_hz should be above zero")
        spec, horn = self.spec, self.spec.fitted == "horn"
        turn = -2j * np.pi * frequency_hz
        cable_db = curve_db("cable_loss_db", spec.cable_loss_db, frequency_hz)
        cable = from_db(-cable_db) * np.exp(turn * spec.cable_delay_s)
        space = LIGHT_SPEED_M_S / (4 * np.pi * spec.distance_m * frequency_hz)
        own = _reflection(spec.horn if horn else spec, frequency_hz)
        source = 0.0 if spec.source_return_loss_db is None else 10 ** (-spec.source_return_loss_db / 20)
        port = 0j if spec.port_return_loss_db is None else _phasor(-spec.port_return_loss_db, spec.port_phase_deg)
        gain_db = curve_db("source_gain_db", spec.source_gain_db, frequency_hz)
        if not horn:
            gain_db = gain_db - curve_db("feed_loss_db", spec.feed_loss_db, frequency_hz)
        mismatch = np.sqrt((1 - np.abs(own) ** 2) * (1 - source**2)) / (1 - own * port)
        self._band = _Band(
            frequency_hz.copy(),
            from_db(gain_db) * space * np.exp(turn * spec.distance_m / LIGHT_SPEED_M_S) * cable * mismatch,
            [_phasor(echo.level_db, echo.phase_deg) * np.exp(turn * echo.delay_s) for echo in spec.echoes],
            {"S11": own, "S22": np.asarray(source * cable**2)},
            LineCache(self._field, frequency_hz.copy()),
        )
        return self._band

    def _source_channels(self) -> Complexes:
        """Columns: the polarisation of the source's horizontal and vertical channels, along the range's x and y."""
        spec = self.spec
        cross = 0j
        if spec.source_cross_polar_db is not None:
            cross = _phasor(spec.source_cross_polar_db, spec.source_cross_polar_phase_deg)
        cos, sin = np.cos(np.radians(spec.source_tilt_deg)), np.sin(np.radians(spec.source_tilt_deg))
        leaky = np.array([[1, -cross], [cross, 1]]) / np.hypot(1, abs(cross))
        imbalance = np.diag([1, _phasor(spec.imbalance_db, spec.imbalance_deg)])
        return reduce(np.matmul, [np.array([[cos, -sin], [sin, cos]]), leaky, imbalance])

    def _transmission(self, band: _Band, axes: Mapping[str, Floats]) -> Complexes:
        spec = self.spec
        true = {name: values + spec.pointing_error_deg.get(name, 0) for name, values in axes.items()}
        source = np.radians(true.pop("source"))
        if spec.pointing_jitter_deg:
            true = {name: self._random.normal(values, spec.pointing_jitter_deg) for name, values in true.items()}
        theta, phi, twist_deg = self.mount.to_antenna(true)
        x, y = self._channels @ [np.cos(source), np.sin(source)]
        twist = np.radians(twist_deg)
        cos, sin = np.cos(twist), np.sin(twist)
        direct = received = self._received(band, theta, phi, x * cos - y * sin, x * sin + y * cos)
        for echo, factor in zip(spec.echoes, band.echoes, strict=True):
            oblique = echo.azimuth_deg or echo.elevation_deg
            ray = self._received(band, *_arrival(echo, theta, phi, twist, x, y)) if oblique else direct
            received = received + factor * ray
        return np.asarray(received * band.path)

    def _received(self, band: _Band, theta: Floats, phi: Floats, p_theta: Complexes, p_phi: Complexes) -> Complexes:
        theta, phi, sign = fold(theta, phi)
        if len(theta) == 1:
            e_theta, e_phi = band.cache.at(float(theta[0]), float(phi[0]))
        else:
            e_theta, e_phi = evaluate(self._field, theta, phi, band.frequency_hz)
        received = e_theta * (sign * p_theta)[:, None] + e_phi * (sign * p_phi)[:, None]
        if not np.isfinite(received).all():
            first = np.argmin(np.isfinite(received).all(axis=1))
            raise InputError(f"the antenna's pattern has no value at theta = {theta[first]:g}, phi = {phi[first]:g}")
        return np.asarray(received)


def _arrival(
    echo: EchoSpec, theta_deg: Floats, phi_deg: Floats, twist: Floats, x: Complexes, y: Complexes
) -> tuple[Floats, Floats, Complexes, Complexes]:
    """An echo's direction and polarisation in the antenna's frame. Horizontal stays horizontal off the wall."""
    ahead, along_theta, along_phi = unit_vectors(theta_deg, phi_deg)
    cos, sin = np.cos(twist)[:, None], np.sin(twist)[:, None]
    across, up = along_theta * cos + along_phi * sin, along_phi * cos - along_theta * sin
    azimuth, elevation = np.radians(echo.azimuth_deg), np.radians(echo.elevation_deg)
    level = ahead * np.cos(azimuth) + across * np.sin(azimuth)
    horizontal = across * np.cos(azimuth) - ahead * np.sin(azimuth)
    vertical = up * np.cos(elevation) - level * np.sin(elevation)
    theta, phi = angles(level * np.cos(elevation) + up * np.sin(elevation))
    _, along_theta, along_phi = unit_vectors(theta, phi)
    wave = horizontal * x[:, None] + vertical * y[:, None]
    return theta, phi, (wave * along_theta).sum(axis=-1), (wave * along_phi).sum(axis=-1)
