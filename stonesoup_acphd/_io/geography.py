"""Latitude and longitude as metres, and back."""

from collections.abc import Sequence

import numpy as np
import pymap3d

from .._maths.arrays import Array
from .errors import setting
from .settings import GEOGRAPHIC, FileFormat
from .table import Columns, Table

_WGS84 = pymap3d.Ellipsoid.from_name("wgs84")
_AXES = np.array([[_WGS84.semimajor_axis], [_WGS84.semimajor_axis], [_WGS84.semiminor_axis]])
_DEEPEST = 1.5e6
"""How far the ground may lie below the plane. That is some 4500 km from the origin."""
_NEAR = 2e5
"""The metres to the farthest horizon of a receiver."""


class Plane:
    """The plane that touches the WGS 84 ellipsoid at an origin, seen from straight above.

    It has no cut at 180 degrees and no trouble at a pole. At 500 km from the origin, lengths
    towards it are 0.3% short. Altitudes stay as they are.
    """

    def __init__(self, latitude: float, longitude: float) -> None:
        self.origin = [float(latitude), float(longitude)]
        self._centre = np.array(pymap3d.geodetic2ecef(latitude, longitude, 0))[:, None]
        self._basis = np.array([pymap3d.enu2uvw(*axis, latitude, longitude) for axis in np.eye(3)])

    def to_metres(self, latitudes: Array, longitudes: Array) -> Array:
        """Return east and north, (2, n), of places in degrees; NaN for those that are too far."""
        earth = np.reshape(pymap3d.geodetic2ecef(latitudes, longitudes, 0 * latitudes), (3, -1))
        # Place by place, so that no result depends on which others are converted with it.
        local = (self._basis @ np.ascontiguousarray((earth - self._centre).T)[..., None])[..., 0].T
        return np.where(local[2] < -_DEEPEST, np.nan, local[:2])

    def is_near(self, latitude: float, longitude: float) -> bool:
        """Tell whether a place is so near the origin that a target may well be there."""
        return bool(np.hypot(*self.to_metres(np.array([latitude]), np.array([longitude]))) < _NEAR)

    def to_degrees(self, metres: Array) -> Array:
        """Return latitudes and longitudes, (2, n), of east and north, (2, n)."""
        start = (self._centre + self._basis[:2].T @ metres) / _AXES
        up = self._basis[2][:, None] / _AXES
        a, b, c = (up * up).sum(), (start * up).sum(axis=0), (start * start).sum(axis=0) - 1
        x, y, z = (start - up * c / (b + np.sqrt(np.maximum(b * b - a * c, 0)))) * _AXES
        # On the ellipsoid itself, the latitude has a closed form.
        latitudes = np.arctan2(z, np.hypot(x, y) * (_AXES[2] / _AXES[0]) ** 2)
        return np.degrees([latitudes, np.arctan2(y, x)])

    def seen_from(self, places: Array, offsets: Array) -> Array:
        """Turn sensors' own east, north and up, (3, n), into offsets from them on this plane."""
        latitudes, longitudes, altitudes = map(
            np.atleast_1d, pymap3d.enu2geodetic(*offsets, *places)
        )
        level = self.to_metres(latitudes, longitudes) - self.to_metres(*places[:2])
        return np.vstack([level, altitudes - places[2]])


class Geography:
    """How a file's degrees become metres: on a plane, or from the centre of the earth.

    Unless an origin is given, that of the plane is at the first sound position.
    """

    def __init__(self, settings: FileFormat, has_altitude: bool) -> None:
        self.plane: Plane | None = None if settings.origin is None else Plane(*settings.origin)
        self.is_earth_centred, self._has_altitude = settings.earth_centred, has_altitude

    def look_ahead(self, table: Table, names: Sequence[str]) -> None:
        """Put the origin at the first fix in a file's columns of latitudes and longitudes."""
        is_settled = self.plane or self.is_earth_centred
        if is_settled or table.source.is_live or not {*names} <= table.positions.keys():
            return
        has_zeros = False
        for rows in table.chunks():
            degrees = np.array([rows.numbers[name] for name in names])[:, rows.sound()]
            has_zeros |= bool((degrees == 0).all(axis=0).any())
            if plane := _first_plane(degrees):
                is_near_zero = has_zeros and plane.is_near(0, 0)
                self.plane = None if is_near_zero and not degrees[:, 0].any() else plane
                break
        if has_zeros and not self.plane:  # so 0, 0 is a place
            self.plane = Plane(0, 0)

    def reaches(self, degrees: Array) -> bool:
        """Tell whether the plane holds all the fixes among some latitudes and longitudes (2, n)."""
        return not (self.plane and np.isnan(self.plane.to_metres(*_fixes_in(degrees))).any())

    def metres(self, degrees: Array, altitudes: Array | None, rows: Columns) -> Array:
        """Return the x, y and z of the rows' latitudes and longitudes (2, n), or refuse them.

        On a plane z is the altitude, and there is no z without one.
        """
        latitudes, longitudes = degrees
        if not self.is_earth_centred:
            self.plane = self.plane or _first_plane(degrees[:, rows.sound()])
        self._leave_out_marks(latitudes, longitudes, rows)
        rows.refuse(
            _is_no_place(latitudes, longitudes),
            lambda at: (
                f"latitude {latitudes[at]:g} and longitude {longitudes[at]:g} "
                "are no place in degrees"
            ),
        )
        is_given = rows.sound() & ~np.isnan(degrees).any(axis=0)
        if self.is_earth_centred:
            heights = np.zeros(len(is_given)) if altitudes is None else altitudes
            rows.refuse(is_given & np.isnan(heights), "altitude is missing")
            return np.array(pymap3d.geodetic2ecef(*np.where(is_given, degrees, np.nan), heights))
        metres = np.full(degrees.shape, np.nan)
        if self.plane and is_given.any():
            metres[:, is_given] = self.plane.to_metres(*degrees[:, is_given])
            self.refuse_far(is_given & np.isnan(metres[0]), rows)
        return metres if altitudes is None else np.vstack([metres, altitudes])

    def titles(self, ndim: int) -> Sequence[str]:
        """Return those of what `degrees` gives for positions of some dimension."""
        return GEOGRAPHIC[: 2 + self._has_altitude if self.is_earth_centred else ndim]

    def degrees(self, positions: Array) -> Array:
        """Return the latitudes, longitudes and any altitudes of some positions (2 or 3, n)."""
        if self.is_earth_centred:
            return np.reshape(pymap3d.ecef2geodetic(*positions), (3, -1))[: 2 + self._has_altitude]
        if self.plane is None:  # a stream has had no fix yet
            return np.full(positions.shape, np.nan)
        return np.vstack([self.plane.to_degrees(positions[:2]), positions[2:]])

    def on_the_ground(self, positions: Array) -> Array:
        """Return the places on the ellipsoid below some earth-centred positions (3, n)."""
        return np.reshape(pymap3d.geodetic2ecef(*self.degrees(positions)[:2], 0.0), (3, -1))

    def _leave_out_marks(self, latitudes: Array, longitudes: Array, rows: Columns) -> None:
        """Leave out what receivers write for no fix, unless the origin is right there."""
        rows.leave_out(latitudes == 91, "latitude 91 means no fix")
        if self.is_earth_centred:  # where longitudes run to 360, only a latitude tells
            rows.leave_out((longitudes == 181) & (latitudes == 0), "longitude 181 means no fix")
        elif not (self.plane and self.plane.is_near(self.plane.origin[0], 181)):
            rows.leave_out(longitudes == 181, "longitude 181 means no fix")
        if not (self.plane and self.plane.is_near(0, 0)):
            cause = f"0, 0 means no fix, unless {setting('origin', '0,0')} is near it"
            rows.leave_out((latitudes == 0) & (longitudes == 0), cause)

    def refuse_far(self, is_far: Array, rows: Columns) -> None:
        """Refuse the rows whose positions the plane does not reach."""
        origin = self.plane and self.plane.origin
        cause = f"a position is more than 4500 km from the origin {origin}"
        advice = f"set {setting('origin', 'LAT,LON')} nearer, or track it with no config"
        rows.refuse(is_far, f"{cause}; {advice}, unless its sensors give their own positions")


def _is_no_place(latitudes: Array, longitudes: Array) -> Array:
    return (np.abs(latitudes) > 90) | (longitudes < -180) | (longitudes > 360)


def _fixes_in(degrees: Array) -> Array:
    """Return those of some positions (2, n) that are a place, and no mark for the lack of one."""
    latitudes, longitudes = degrees
    is_mark = (longitudes == 181) | ((latitudes == 0) & (longitudes == 0))
    return degrees[:, ~(np.isnan(degrees).any(axis=0) | _is_no_place(*degrees) | is_mark)]


def _first_plane(degrees: Array) -> Plane | None:
    """Return the plane at the first of some positions (2, n) that is a fix and no stray."""
    fixes = _fixes_in(degrees)
    for fix in fixes.T:
        plane = Plane(*fix)
        if np.isnan(plane.to_metres(*fixes)[0]).mean() <= 0.5:
            return plane
    return Plane(*fixes[:, 0]) if fixes.size else None
