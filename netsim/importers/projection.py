"""The flat map, in metres, that all of a scenario's files share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ceas.arrays import Floats
from netsim.importers.notes import Notes

# This far from the origin, lengths across the line of sight to it are 0.4% too long.
MAX_RADIUS_M = 1_000_000.0


@dataclass(frozen=True)
class Projection:
    """Azimuthal equidistant on WGS 84: x runs east and y north at the origin."""

    longitude: float
    latitude: float

    @classmethod
    def around(cls, longitudes: Floats, latitudes: Floats) -> "Projection":
        """Centre a projection on the points' bounding box, which may cross the date line."""
        east = (longitudes - longitudes[0] + 180) % 360 - 180
        middle = (longitudes[0] + (east.min() + east.max()) / 2 + 180) % 360 - 180
        return cls(round(float(middle), 6), round(float(latitudes.min() + latitudes.max()) / 2, 6))

    @cached_property
    def _map(self) -> Any:
        import pyproj

        return pyproj.Proj(proj="aeqd", lon_0=self.longitude, lat_0=self.latitude, ellps="WGS84")

    def to_metres(self, longitudes: Floats, latitudes: Floats) -> tuple[Floats, Floats]:
        x_m, y_m = self._map(longitudes, latitudes)
        return np.asarray(x_m), np.asarray(y_m)

    def north_deg(self, longitudes: Floats, latitudes: Floats) -> Floats:
        """Return the direction of true north at each point, anticlockwise from +x."""
        x0, y0 = self.to_metres(longitudes, np.maximum(latitudes - 1e-4, -90))
        x1, y1 = self.to_metres(longitudes, np.minimum(latitudes + 1e-4, 90))
        return np.asarray(np.degrees(np.arctan2(y1 - y0, x1 - x0)))


def fits_one_map(longitudes: Floats, latitudes: Floats) -> bool:
    centre = Projection.around(longitudes, latitudes)
    east, north = np.radians(longitudes - centre.longitude), np.radians(latitudes)
    origin = np.radians(centre.latitude)
    cosine = np.sin(origin) * np.sin(north) + np.cos(origin) * np.cos(north) * np.cos(east)
    return bool(cosine.min() >= np.cos(MAX_RADIUS_M / 6_371_000))


def to_degrees(x: Floats, y: Floats, crs: str, notes: Notes) -> tuple[Floats, Floats]:
    """Return WGS 84 longitudes and latitudes of eastings and northings in `crs`."""
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise notes.error(f'crs {crs!r:.80} is unknown; give a code such as "EPSG:2154"') from None
    longitudes, latitudes = map(np.asarray, transformer.transform(x, y))
    outside = ~((np.abs(latitudes) <= 90) & (np.abs(longitudes) <= 360))
    if outside.any():
        row = outside.argmax()
        raise notes.error(f"({x[row]:.10g}, {y[row]:.10g}) is no position in {crs}; check crs")
    notes.guess(f"positions in {system.name}")
    if (area := system.area_of_use) and len(x):
        east = (np.median(longitudes) - area.west + 3) % 360
        width = (area.east - area.west) % 360 or 360
        if east > width + 6 or not area.south - 3 <= np.median(latitudes) <= area.north + 3:
            notes.doubt(f"the positions lie outside the area of {crs}; check crs, and x against y")
    return longitudes, latitudes
