"""The convex regions in which users move. Points and headings are complex numbers, in metres."""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]


def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


class Region(ABC):
    """Where a user may be. A point is `complex(x_m, y_m)`."""

    @abstractmethod
    def random_point(self, rng: np.random.Generator) -> complex:
        """Draw a point uniformly."""

    @abstractmethod
    def next_wall(self, point: complex, heading: complex) -> tuple[float, complex]:
        """Return the distance to the border along a unit heading, and the bounced heading."""

    @abstractmethod
    def contains(self, point: complex) -> bool:
        """Say whether a point is inside."""

    @property
    @abstractmethod
    def area_m2(self) -> float:
        """The area."""

    @property
    @abstractmethod
    def bounds_m(self) -> tuple[float, float, float, float]:
        """A box around the region: x0, y0, x1, y1."""

    def shortest(self, displacements: Points) -> Points:
        """Return the shortest equivalents of displacements, which differ under wrap-around."""
        return displacements

    def wrap(self, points: Points) -> Points:
        """Return where points are shown on a map."""
        return points


@dataclass(frozen=True)
class Disc(Region):
    centre: complex
    radius_m: float

    def random_point(self, rng: np.random.Generator) -> complex:
        radius_m = self.radius_m * math.sqrt(rng.random())
        return self.centre + cmath.rect(radius_m, math.tau * rng.random())

    def next_wall(self, point: complex, heading: complex) -> tuple[float, complex]:
        offset = point - self.centre
        along = dot(offset, heading)
        reach = math.sqrt(max(along**2 + self.radius_m**2 - abs(offset) ** 2, 0.0))
        distance_m = max(reach - along, 0.0)
        return distance_m, _bounce(heading, (offset + distance_m * heading) / self.radius_m)

    def contains(self, point: complex) -> bool:
        return abs(point - self.centre) <= self.radius_m

    @property
    def area_m2(self) -> float:
        return math.pi * self.radius_m**2

    @property
    def bounds_m(self) -> tuple[float, float, float, float]:
        x, y, radius = self.centre.real, self.centre.imag, self.radius_m
        return x - radius, y - radius, x + radius, y + radius


class Polygon(Region):
    """A convex polygon with its corners in anticlockwise order."""

    def __init__(self, corners: Sequence[complex]) -> None:
        edges = list(zip(corners, [*corners[1:], corners[0]], strict=True))
        outward = [-1j * (end - start) / abs(end - start) for start, end in edges]
        self._walls = [(n, dot(n, start)) for n, start in zip(outward, corners, strict=True)]
        self._area_m2 = sum(((a - corners[0]).conjugate() * (b - a)).imag for a, b in edges) / 2
        xs, ys = [c.real for c in corners], [c.imag for c in corners]
        self._bounds_m = min(xs), min(ys), max(xs), max(ys)

    @classmethod
    def box(cls, x0: float, y0: float, x1: float, y1: float) -> "Polygon":
        return cls([complex(x0, y0), complex(x1, y0), complex(x1, y1), complex(x0, y1)])

    def random_point(self, rng: np.random.Generator) -> complex:
        x0, y0, x1, y1 = self._bounds_m
        while True:
            point = complex(x0 + (x1 - x0) * rng.random(), y0 + (y1 - y0) * rng.random())
            if self.contains(point):
                return point

    def next_wall(self, point: complex, heading: complex) -> tuple[float, complex]:
        nearest_m, normal = math.inf, 0j
        for outward, offset_m in self._walls:
            approach = dot(outward, heading)
            if (
                approach > 1e-12
                and (gap := (offset_m - dot(outward, point)) / approach) < nearest_m
            ):
                nearest_m, normal = gap, outward
        return max(nearest_m, 0.0), _bounce(heading, normal)

    def contains(self, point: complex) -> bool:
        return all(dot(outward, point) <= offset_m for outward, offset_m in self._walls)

    @property
    def area_m2(self) -> float:
        return self._area_m2

    @property
    def bounds_m(self) -> tuple[float, float, float, float]:
        return self._bounds_m


@dataclass(frozen=True)
class Torus(Region):
    """The plane, repeated along two sides: at a right angle, or of equal length at 60 degrees.

    Paths run on without bounds, and only distances and maps are wrapped.
    """

    centre: complex
    side_a: complex
    side_b: complex

    @cached_property
    def hexagonal(self) -> bool:
        return abs(dot(self.side_a, self.side_b)) > 1e-6 * self.area_m2

    def random_point(self, rng: np.random.Generator) -> complex:
        return self.centre + self.side_a * (rng.random() - 0.5) + self.side_b * (rng.random() - 0.5)

    def next_wall(self, point: complex, heading: complex) -> tuple[float, complex]:
        return math.inf, heading

    def contains(self, point: complex) -> bool:
        return True

    @property
    def area_m2(self) -> float:
        return (self.side_a.conjugate() * self.side_b).imag

    @property
    def bounds_m(self) -> tuple[float, float, float, float]:
        half = (self.side_a + self.side_b) / 2
        if self.hexagonal:
            half = complex(1, 1) * abs(self.side_a) / math.sqrt(3)
        low, high = self.centre - half, self.centre + half
        return low.real, low.imag, high.real, high.imag

    @cached_property
    def turn(self) -> complex:
        """The direction of the first side."""
        return complex(self.side_a / abs(self.side_a))

    @cached_property
    def period_m(self) -> complex:
        """Width and height of a rectangle that repeats, with its width along the first side."""
        width = abs(self.side_a)
        return complex(width, self.area_m2 / width * (2 if self.hexagonal else 1))

    def shortest(self, displacements: Points) -> Points:
        turn, width, height = self.turn, self.period_m.real, self.period_m.imag
        turned = displacements / turn
        x = turned.real - width * np.rint(turned.real / width)
        y = turned.imag - height * np.rint(turned.imag / height)
        near = x + 1j * y
        if self.hexagonal:
            # A hexagonal lattice is a rectangular one with a second point in each middle.
            other = near - np.copysign(width / 2, x) - 1j * np.copysign(height / 2, y)
            near = np.where(abs(other) < abs(near), other, near)
        return np.asarray(near * turn)

    def wrap(self, points: Points) -> Points:
        return self.centre + self.shortest(points - self.centre)


def _bounce(heading: complex, outward: complex) -> complex:
    reflected = heading - 2 * dot(heading, outward) * outward
    return reflected / abs(reflected)
