"""Exact far fields, at a wavelength of 1 m unless they are given k."""

import numpy as np
from scipy.special import jv, lpmv, spherical_jn, spherical_yn

HZ = 299_792_458.0
K = 2 * np.pi
THETA, PHI = np.arange(0, 181, 5.0), np.arange(0, 360, 15.0)


def frame(theta_deg, phi_deg):
    theta, phi = np.broadcast_arrays(np.radians(theta_deg)[:, None], np.radians(phi_deg))
    sin, cos = np.sin(theta), np.cos(theta)
    radial = np.stack([sin * np.cos(phi), sin * np.sin(phi), cos], -1)
    along_theta = np.stack([cos * np.cos(phi), cos * np.sin(phi), -sin], -1)
    return radial, along_theta, np.cross(radial, along_theta)


def normalised(field, grounded=False):
    """field(θ, φ) on THETA and PHI, scaled to directivity."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    mean = weights @ (abs(field(np.degrees(np.arccos(nodes)), np.arange(0, 360, 5.0))) ** 2).sum(0).mean(-1) / 2
    values = field(THETA, PHI) / np.sqrt(mean / (2 if grounded else 1))
    return values * (THETA[:, None] <= 90) if grounded else values


def wire(position, axis, length=0, grounded=False, k=K):
    """A dipole with a sinusoidal current, and its image."""
    direction = np.eye(3)["xyz".index(axis)]
    sources = [(np.array(position), direction), (np.multiply(position, [1, 1, -1]), direction * [-1, -1, 1])]

    def field(theta, phi):
        radial, *across = frame(theta, phi)
        total = 0
        for place, moment in sources[: 1 + grounded]:
            cos, half = radial @ moment, k * length / 2
            shape = np.sinc(half * (1 + cos) / (2 * np.pi)) * np.sinc(half * (1 - cos) / (2 * np.pi))
            total = total - 1j * (np.array(across) @ moment) * shape * np.exp(1j * k * radial @ place)
        return total

    return normalised(field, grounded)


def ring(radius, height, turn=-1j):
    """A ring of magnetic current cos φ + turn sin φ."""

    def field(theta, phi):
        theta, phi = np.radians(theta)[:, None], np.radians(phi)
        u = K * radius * np.sin(theta)
        e_theta = (jv(0, u) - jv(2, u)) * (np.cos(phi) + turn * np.sin(phi))
        e_phi = np.cos(theta) * (jv(0, u) + jv(2, u)) * (turn * np.cos(phi) - np.sin(phi))
        return -1j * np.array([e_theta, e_phi]) * np.exp(1j * K * height * np.cos(theta))

    return normalised(field)


def beside_sphere(radius, distance, axis, eps=None, mu=1):
    """The field and efficiency of a radial dipole outside a sphere, of metal if `eps` is None (Mie's series)."""
    n = np.arange(1, 25)

    def bessel(x, outgoing):
        value, slope = (spherical_jn(n, x, d) - (1j * spherical_yn(n, x, d) if outgoing else 0) for d in (False, True))
        return value, (value + x * slope)

    (j, dj), (h, dh) = bessel(K * radius, False), bessel(K * radius, True)
    if eps is None:
        scattered = -dj / dh
    else:
        inner, slope = bessel(K * radius * np.sqrt(eps * mu + 0j), False)
        scattered = -(eps * inner * dj - slope * j) / (eps * inner * dh - slope * h)
    outgoing = bessel(K * distance, True)[0]
    terms = bessel(K * distance, False)[0] + scattered * outgoing
    weights = n * (n + 1) * (2 * n + 1)
    efficiency = weights @ abs(terms) ** 2 / (weights @ (terms * outgoing).real)

    def field(theta, phi):
        radial, *across = frame(theta, phi)
        moment = np.eye(3)["xyz".index(axis)]
        cos = np.clip(radial @ moment, -1 + 1e-12, 1 - 1e-12)
        total = (lpmv(1, n, cos[..., None]) @ ((2 * n + 1) * 1j**n * terms)) / np.sqrt(1 - cos**2)
        return (np.array(across) @ moment) * total

    return normalised(field) * np.sqrt(efficiency), efficiency


def solved(model, frequency_hz=None, index=0):
    pattern = model.pattern(THETA, PHI, frequency_hz)
    return np.array([pattern.e_theta[index], pattern.e_phi[index]])


def worst_db(computed, exact, within_db=20):
    """The largest error in total gain, where that is near enough the peak."""
    computed, exact = (np.linalg.norm(field, axis=0) for field in (computed, exact))
    used = exact > exact.max() * 10 ** (-within_db / 20)
    return abs(20 * np.log10(computed[used] / exact[used])).max()


def worst_field(computed, exact):
    """The largest error in the complex field, against the peak."""
    return abs(computed - exact).max() / abs(exact).max()
