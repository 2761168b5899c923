"""Places on the WGS 84 ellipsoid, and directions in their sky."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.units import Floats

EQUATOR_M = 6_378_137.0
# A receiver's own fixes of one place differ by less.
SAME_SITE_M = 15.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


class Site(NamedTuple):
    """Where an antenna stands: north and east are positive, and the height is above the WGS 84 ellipsoid."""

    latitude_deg: float
    longitude_deg: float
    height_m: float = 0.0


def site_of(attrs: Mapping[str, Any]) -> Site | None:
    """The site in an SNR table's `attrs`."""
    return Site(**attrs["site"]) if attrs.get("site") else None


def _local_axes(site: Site) -> Floats:
    """East, north and up, as rows."""
    lat, lon = np.radians(site[:2])
    east = [-np.sin(lon), np.cos(lon), 0]
    up = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return np.array([east, np.cross(up, east), up])


def _normal_m(latitude: float) -> float:
    return float(EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2))


def earth_fixed(site: Site) -> Floats:
    """A site's x, y and z in metres."""
    normal = _normal_m(np.radians(site.latitude_deg))
    radii = np.array([normal, normal, normal * (1 - _ECCENTRICITY_SQUARED)]) + site.height_m
    return np.asarray(radii * _local_axes(site)[2])


def site_at(position_m: ArrayLike) -> Site | None:
    """The site at x, y, z; None if that is nowhere near the ground, like the zeros that stand for unknown."""
    x, y, z = np.asarray(position_m, dtype=float)
    if not 6.3e6 < np.linalg.norm([x, y, z]) < 6.5e6:
        return None
    across, raised = np.hypot(x, y), z
    for _ in range(8):
        latitude = np.arctan2(raised, across)
        raised = z + _normal_m(latitude) * _ECCENTRICITY_SQUARED * np.sin(latitude)
    height = np.hypot(across, raised) - _normal_m(latitude)
    return Site(
        round(float(np.degrees(latitude)), 9), round(float(np.degrees(np.arctan2(y, x))), 9), round(float(height), 4)
    )


def distance_m(first: Site, second: Site) -> float:
    """The distance between two sites, heights apart: receivers know theirs poorly, and datums differ."""
    return float(np.linalg.norm(earth_fixed(Site(*first[:2])) - earth_fixed(Site(*second[:2]))))


def look_angles(site: Site, position_m: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Azimuth, elevation and range in metres of earth-fixed positions (..., 3), without refraction."""
    local = (np.asarray(position_m, dtype=float) - earth_fixed(site)) @ _local_axes(site).T
    return *sky_angles(local), np.linalg.norm(local, axis=-1)


def sky_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> Floats:
    """Unit vectors (..., 3): east, north, up."""
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    return np.stack([np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)], -1)


def sky_angles(vectors: Floats) -> tuple[Floats, Floats]:
    """Azimuth and elevation of vectors (..., 3): east, north, up."""
    east, north, up = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arctan2(up, np.hypot(east, north)))


def pattern_angles(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> tuple[Floats, Floats]:
    """θ and φ of an antenna whose z points up and whose x points north. Azimuth runs clockwise; φ doesn't."""
    return 90 - np.asarray(elevation_deg, dtype=float), np.asarray((360 - np.asarray(azimuth_deg, dtype=float)) % 360)
