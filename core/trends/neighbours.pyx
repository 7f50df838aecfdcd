# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The loops over every pair of a centre and a point."""

from libc.math cimport fabs, sqrt
from libc.string cimport memset

from rollsieve.objectives.kernels cimport squared_distance, use_vector

import numpy as np

cdef double FAR = 1e30  # in place of distances that single precision cannot hold


def euclidean_distances(const double[:, ::1] origins, const double[:, ::1] vectors, double unit):
    """From each origin to all vectors, as multiples of the unit."""
    cdef Py_ssize_t count = vectors.shape[0], length = vectors.shape[1], i, j
    if origins.shape[1] != length:
        raise ValueError("the vectors differ in length")
    cdef float[:, ::1] distances = np.empty((len(origins), count), np.float32)
    cdef double scale = 1 / (unit * unit), squared
    cdef bint vector = use_vector()
    with nogil:
        for i in range(origins.shape[0]):
            for j in range(count):
                squared = squared_distance(vector, &origins[i, 0], &vectors[j, 0], length)
                distances[i, j] = min(scale * squared, FAR)
    return np.sqrt(distances.base, out=distances.base)


def ring_edges(double farthest, Py_ssize_t rings):
    return farthest * (np.arange(1, rings + 1) / rings) ** 2


def ball_counts(const float[:, ::1] distances, sampled, estimated, double farthest, Py_ssize_t rings):
    """Four tables, each by centre, by ball around it and by boundary between bands of age.

    They hold the ball's sampled events that are newer than the boundary, those that are older, and the same two of its
    estimated events. `distances` has a row for each centre, and the others one for each point. The balls end at the
    `ring_edges`.
    """
    if not (sampled.shape == estimated.shape and len(sampled) == distances.shape[1]):
        raise ValueError("there must be one row of counts for each point")
    cdef Py_ssize_t bands = sampled.shape[1], centre, cell, count, number, ring
    cells = np.flatnonzero((sampled != 0) | (estimated != 0))  # most points have events in one band only
    cdef const Py_ssize_t[::1] point_of = cells // bands, band_of = cells % bands
    cdef const double[::1] in_sample = sampled.ravel()[cells], in_window = estimated.ravel()[cells]
    cdef double[:, :, :, ::1] counts = np.empty((4, distances.shape[0], rings, bands - 1))
    cdef double[:, :, ::1] sums = np.empty((2, rings, bands))
    cdef Py_ssize_t[::1] near = np.empty(len(cells) + 1, np.intp)
    cdef double scale = rings * rings / farthest
    cdef const float* away
    with nogil:
        for centre in range(distances.shape[0]):
            away, count = &distances[centre, 0], 0
            for cell in range(point_of.shape[0]):  # without a branch, which no processor could predict
                near[count] = cell
                count += away[point_of[cell]] < farthest
            memset(&sums[0, 0, 0], 0, 2 * rings * bands * sizeof(double))
            for number in range(count):
                cell = near[number]
                ring = min(<Py_ssize_t>sqrt(fabs(away[point_of[cell]]) * scale), rings - 1)
                sums[0, ring, band_of[cell]] += in_sample[cell]
                sums[1, ring, band_of[cell]] += in_window[cell]
            split_by_age(&sums[0, 0, 0], rings, bands, &counts[0, centre, 0, 0], &counts[1, centre, 0, 0])
            split_by_age(&sums[1, 0, 0], rings, bands, &counts[2, centre, 0, 0], &counts[3, centre, 0, 0])
    return counts.base


cdef void split_by_age(double* sums, Py_ssize_t rings, Py_ssize_t bands, double* newer, double* older) noexcept nogil:
    """Turns the sums of each ring and band into those of its ball, and adds these up on each side of each boundary."""
    cdef Py_ssize_t ring, band, boundaries = bands - 1
    cdef double front, back
    for band in range(bands, rings * bands):
        sums[band] += sums[band - bands]
    for ring in range(rings):
        front = back = 0
        for band in range(boundaries):
            front += sums[ring * bands + band]
            back += sums[ring * bands + boundaries - band]
            newer[ring * boundaries + band], older[ring * boundaries + boundaries - 1 - band] = front, back
