"""Latitude and longitude as metres east and north of an origin, and back."""

from typing import Any

import numpy as np
import pymap3d

from ..._maths.arrays import Array

_WGS84 = pymap3d.Ellipsoid.from_name("wgs84")
_AXES = np.array([[_WGS84.semimajor_axis], [_WGS84.semimajor_axis], [_WGS84.semiminor_axis]])
_DEEPEST = 1.5e6
"""How far the ground may lie below the plane. That is some 4500 km from the origin."""


class Plane:
    """The plane that touches the WGS 84 ellipsoid at an origin, seen from straight above.

    It has no cut at 180 degrees and no trouble at a pole. At 500 km from the origin, lengths
    towards it are 0.3% short. Altitudes stay as they are.
    """

    def __init__(self, latitude: float, longitude: float) -> None:
        self.origin = [float(latitude), float(longitude)]
        self._centre = np.array(pymap3d.geodetic2ecef(latitude, longitude, 0))[:, None]
        self._basis = np.array([pymap3d.enu2uvw(*axis, latitude, longitude) for axis in np.eye(3)])

    def to_metres(self, latitudes: Any, longitudes: Any) -> Array:
        """Return east and north, (2, n), of places in degrees."""
        earth = np.reshape(pymap3d.geodetic2ecef(latitudes, longitudes, 0 * latitudes), (3, -1))
        local = self._basis @ (earth - self._centre)
        if (local[2] < -_DEEPEST).any():
            raise ValueError(
                f"a position is more than 4500 km from the origin {self.origin}; set origin, or "
                "split the file by region"
            )
        return local[:2]

    def to_degrees(self, metres: Array) -> Array:
        """Return latitudes and longitudes, (2, n), of east and north, (2, n)."""
        start, up = (
            (self._centre + self._basis[:2].T @ metres) / _AXES,
            self._basis[2][:, None] / _AXES,
        )
        a, b, c = (up * up).sum(), (start * up).sum(axis=0), (start * start).sum(axis=0) - 1
        x, y, z = (start - up * c / (b + np.sqrt(np.maximum(b * b - a * c, 0)))) * _AXES
        # On the ellipsoid itself, the latitude has a closed form.
        latitudes = np.arctan2(z, np.hypot(x, y) * (_AXES[2] / _AXES[0]) ** 2)
        return np.degrees([latitudes, np.arctan2(y, x)])

    def seen_from(self, place: tuple[float, float, float], offsets: Array) -> Array:
        """Turn a sensor's own east, north and up, (3, n), into offsets from it on this plane."""
        latitudes, longitudes, altitudes = pymap3d.enu2geodetic(*offsets, *place)
        level = self.to_metres(
            np.atleast_1d(latitudes), np.atleast_1d(longitudes)
        ) - self.to_metres(*place[:2])
        return np.vstack([level, np.atleast_1d(altitudes) - place[2]])


class Geography:
    """The plane of a file. Unless an origin is given, it is at the first position that is read."""

    def __init__(self, origin: Any) -> None:
        self.plane = None if origin is None else Plane(*origin)

    def metres(self, latitude: float, longitude: float) -> tuple[float, float]:
        """Check a position, and return its east and north."""
        if not (abs(latitude) <= 90 and -180 <= longitude <= 360):
            raise ValueError(
                f"latitude {latitude:g} and longitude {longitude:g} are no place in degrees"
            )
        self.plane = self.plane or Plane(latitude, longitude)
        east, north = self.plane.to_metres(latitude, longitude)[:, 0].tolist()
        return east, north
