# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Which points in space lie within a radius of each other."""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t

from rollsieve.affinities.indices cimport check_indices
from rollsieve.objectives.kernels cimport squared_distance, use_vector

import numpy as np

cdef extern from "nearby.h" nogil:
    enum:
        SPARE "RS_SPARE"

    ctypedef struct Points "rs_points":
        const int32_t* names
        const double* axes
        Py_ssize_t dimensions, stride

    Py_ssize_t list_nearby "rs_nearby"(
        bint vector, int32_t* listed, const Points* points, Py_ssize_t start, Py_ssize_t stop,
        int32_t centre, const double* origin, double squared_radius,
    )

cdef enum:
    MOST_STRIPS = 4096
    FEW_CENTRES = 32  # for which sorting the points costs more than it saves

cdef double FARTHEST = 1e100  # beyond which the sums that place a point in its strip could overflow
cdef double SLACK = 1e-9  # so that rounding cannot keep a neighbour out of a band


def within(vectors, const int64_t[::1] centres, double radius):
    """The points around each centre, itself first: all those lists in one array, and where each starts and stops.

    The points are sorted into strips, and along them. A centre's neighbours then lie in three *bands* of that order:

        | . . . . [ . . . . ] . . . |    each strip is as wide as the radius,
        | . . . . [ . . * . ] . . . |    and each band twice as long
        | . . . . [ . . . . ] . . . |
    """
    check_indices(centres, len(vectors))
    if len(centres) > FEW_CENTRES and abs(vectors).max() < FARTHEST:
        order, band_starts, band_stops = bands(vectors, np.asarray(centres), radius)
    else:
        order, band_starts = np.arange(len(vectors)), np.zeros((1, len(centres)), np.int64)
        band_stops = band_starts + len(vectors)
    neighbours = np.empty((band_stops - band_starts).sum() + 1 + SPARE, np.int32)
    bounds = np.zeros(len(centres) + 1, np.int64)

    padded = np.zeros(len(order) + SPARE, np.int32)
    padded[:len(order)] = order
    cdef const int32_t[::1] names = padded
    cdef const double[:, ::1] origins = vectors, axes = np.ascontiguousarray(vectors.take(padded, axis=0).T)
    cdef Points ordered = Points(&names[0], &axes[0, 0], axes.shape[0], axes.shape[1])
    cdef const int64_t[:, ::1] starts = band_starts, stops = band_stops
    cdef int32_t[::1] listed = neighbours
    cdef int64_t[::1] ends = bounds[1:]
    cdef bint vector = use_vector()
    cdef Py_ssize_t i, band, count = 0
    with nogil:
        for i in range(centres.shape[0]):
            listed[count] = centres[i]
            count += 1
            for band in range(starts.shape[0]):
                count += list_nearby(
                    vector, &listed[count], &ordered, starts[band, i], stops[band, i],
                    centres[i], &origins[centres[i], 0], radius * radius,
                )
            ends[i] = count
    return neighbours[:count], bounds[:len(centres)], bounds[1:]


cdef tuple bands(vectors, centres, double radius):
    """The order of the points, and where the three bands of each centre start and where they stop."""
    along, across = [axis - axis.min() for axis in on_a_map(vectors)]
    cdef double extent = max(along.max(), across.max()) or 1
    cdef double reach = min(radius, extent) + SLACK * max(extent, abs(vectors).max())
    cdef double period = extent + 3 * reach  # so that no band reaches into another strip
    keys = np.floor(across / max(reach, extent / MOST_STRIPS)) * period + along
    order = keys.argsort()
    if not np.diff(keys[order]).all():  # the faster sort orders ties by processor, and sums would follow
        order = keys.argsort(kind="stable")
    ordered, places, strips = keys[order], np.empty(len(order), np.int64), (-period, 0, period)
    places[order] = np.arange(len(order))
    starts = np.array([places_reaching(ordered, strip - reach) for strip in strips])
    stops = np.array([places_reaching(ordered, strip + reach) for strip in strips])
    return order, starts.take(places[centres], axis=1), stops.take(places[centres], axis=1)


cdef list on_a_map(vectors):
    """Two coordinates in which no points are further apart than they really are. Any such map gives the same lists.

    Points in space are seen from above their middle, where the map shrinks distances on the globe least.
    """
    if vectors.shape[1] < 3:
        return [vectors[:, 0], vectors[:, -1]]
    some = np.sort(vectors[::1 + len(vectors) // 32, :3], axis=0)
    cdef double x, y, z
    x, y, z = some[len(some) // 2].tolist()
    cdef double from_axis = sqrt(x * x + y * y), from_centre = sqrt(x * x + y * y + z * z)
    if from_axis < 1 / FARTHEST:
        return [vectors[:, 0], vectors[:, 1]]
    outwards = (vectors[:, 0] * x + vectors[:, 1] * y) / from_axis
    east = (vectors[:, 1] * x - vectors[:, 0] * y) / from_axis
    return [(vectors[:, 2] * from_axis - outwards * z) / from_centre, east]


cdef places_reaching(const double[::1] keys, double offset):
    """For each of the sorted keys, the place of the first that is at least the offset above it."""
    cdef int64_t[::1] places = np.empty(len(keys), np.int64)
    cdef Py_ssize_t own, other = 0
    for own in range(keys.shape[0]):
        while other < keys.shape[0] and keys[other] < keys[own] + offset:
            other += 1
        places[own] = other
    return places.base


def nearest_within(vectors, const int64_t[::1] centres, double radius):
    """For each point, which of the centres is nearest: the first of equals, or -1 if none is within the radius."""
    cdef const int32_t[::1] neighbours
    cdef const int64_t[::1] starts, stops
    neighbours, starts, stops = within(vectors, centres, radius)
    cdef const double[:, ::1] points = vectors
    cdef int64_t[::1] nearest = np.full(len(vectors), -1, np.int64)
    cdef double[::1] least = np.full(len(vectors), INFINITY)
    cdef Py_ssize_t i, entry, point
    cdef double squared
    with nogil:
        for i in range(centres.shape[0]):
            for entry in range(starts[i], stops[i]):
                point = neighbours[entry]
                squared = squared_distance(False, &points[centres[i], 0], &points[point, 0], points.shape[1])
                if squared < least[point]:
                    least[point], nearest[point] = squared, i
    return nearest.base


def heaviest_of_each(const int64_t[::1] areas, Py_ssize_t count, const double[::1] weights):
    """For each of so many areas, the first of its heaviest points, or 0 if it has none. `areas` may hold -1."""
    if len(areas) != len(weights):
        raise ValueError("there must be one weight for each point")
    cdef int64_t[::1] heaviest = np.zeros(count, np.int64)
    cdef double[::1] most = np.full(count, -1.0)
    cdef Py_ssize_t point
    for point in range(areas.shape[0]):
        if 0 <= areas[point] < count and weights[point] > most[areas[point]]:
            heaviest[areas[point]], most[areas[point]] = point, weights[point]
    return heaviest.base
