"""Files of three antennas that face each other, from Friis's formula."""

import numpy as np

F = np.linspace(2e9, 4e9, 41)
GAINS = {"a": 10 + F / 1e9, "b": 6 - 0.5 * F / 1e9, "c": 2.15 + 0 * F}
MATCH = {"a": 0.1, "b": 0.3, "c": 0.5}


def friis(first, second, distance_m=3.0, frequency=F):
    wavelength = 299792458 / frequency
    gains = 10 ** (np.interp(frequency, F, GAINS[first] + GAINS[second]) / 20)
    return gains * wavelength / (4 * np.pi * distance_m) * np.exp(-2j * np.pi * distance_m / wavelength)


def touchstone(path, *columns, frequency=F):
    parts = [part(np.broadcast_to(column, frequency.shape)) for column in columns for part in (np.real, np.imag)]
    np.savetxt(path, np.column_stack([frequency, *parts]), header="Hz S RI R 50", comments="# ")
    return path


def pair(first, second, name=None, s21=None, frequency=F):
    s21 = friis(first, second, frequency=frequency) if s21 is None else s21
    return touchstone(name or f"{first}{second}.s2p", MATCH[first], s21, s21, MATCH[second], frequency=frequency)


def csv(path, heading, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=heading, comments="")
    return path
