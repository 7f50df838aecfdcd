"""The log-det gains of a whole pool at once, for a set that changes by one item at a time.

An item's gain is ½ log(1 + v), where v is its variance in a Gaussian process that has observed the set with unit noise.
Adding a member lowers all covariances by the outer product of one row, and removing a member raises them likewise. So a
move costs one kernel column and one pass over the earlier rows, in vector registers.
"""

from libc.math cimport sqrt
from libc.stdlib cimport free
from libc.string cimport memset

from rollsieve.objectives.kernels cimport LANES, combine, new_kernel, similarity
from rollsieve.objectives.oracle cimport resize

cdef enum:
    FEWEST_DIMENSIONS = 32  # below these, working a similarity out is about as fast as finding it


cdef class Survey:
    """Between surveys it keeps the kernel columns of recent members, in up to four times the memory of the pool."""

    def __cinit__(self, bandwidth):
        self.kernel = new_kernel(bandwidth)

    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self.column_count):
            free(self.columns[i].entries)
        free(self.columns)
        free(self.points)
        free(self.rows)

    cdef int open(self, Py_ssize_t size, Py_ssize_t dimensions, Py_ssize_t most_moves, bint recurs) except -1 nogil:
        """The caller then fills `points`. None may have the scale 0."""
        cdef Py_ssize_t padded = (size + LANES - 1) // LANES * LANES, i
        self.size, self.dimensions, self.moves, self.most_moves = size, dimensions, 0, most_moves
        self.remembers = recurs and dimensions >= FEWEST_DIMENSIONS
        self.points = <Point*>resize(self.points, size * sizeof(Point))
        self.rows = <double*>resize(self.rows, ((most_moves + 2) * padded + 2 * most_moves) * sizeof(double))
        self.variances = self.rows + most_moves * padded
        self.similarities = <double*>memset(self.variances + padded, 0, padded * sizeof(double))
        self.signs = self.similarities + padded
        self.weights = self.signs + most_moves
        for i in range(padded):
            self.variances[i] = 1

    cdef int move(self, Py_ssize_t row, int sign, double* estimates) except -1 nogil:
        cdef Py_ssize_t block, lane, i, stride = self.most_moves * LANES
        cdef double[LANES] explained
        cdef double* fresh
        cdef const double* similarities = self.similarities
        cdef double* variances = self.variances
        cdef double scale = 1 / sqrt(1 + sign * variances[row])
        fill_similarities(self, &self.points[row])
        for i in range(self.moves):
            self.weights[i] = self.signs[i] * self.rows[row // LANES * stride + i * LANES + row % LANES]
        for block in range((self.size + LANES - 1) // LANES):
            combine(self.kernel.vector, explained, self.rows + block * stride, self.weights, self.moves)
            fresh = self.rows + block * stride + self.moves * LANES
            for lane in range(LANES):
                fresh[lane] = (similarities[block * LANES + lane] - explained[lane]) * scale
            for lane in range(LANES):
                variances[block * LANES + lane] -= sign * fresh[lane] * fresh[lane]
        self.signs[self.moves] = sign
        self.moves += 1
        for i in range(self.size):
            estimates[i] = half_log1p(variances[i])

    cdef void close(self) noexcept nogil:
        free(self.points)
        free(self.rows)
        self.points, self.rows = NULL, NULL


cdef inline double half_log1p(double x) noexcept nogil:
    """Within 1e-8 from 0 to 1, by the series of artanh. Unlike a call of `log`, it can be vectorized."""
    cdef double s = x / (2 + x), q = s * s
    return s * (1 + q * (1.0 / 3 + q * (1.0 / 5 + q * (1.0 / 7 + q * (1.0 / 9 + q * (1.0 / 11 + q * (1.0 / 13)))))))


cdef int fill_similarities(Survey survey, const Point* member) except -1 nogil:
    cdef KernelColumn* column = column_of(survey, member.position) if survey.remembers else NULL
    cdef Py_ssize_t known = column.size if column else 0, i, j = 0
    cdef const Point* point
    for i in range(survey.size):
        point = &survey.points[i]
        while j < known and column.entries[j].position < point.position:
            j += 1
        if j < known and column.entries[j].position == point.position:
            survey.similarities[i] = column.entries[j].value
            j += 1
        else:
            survey.similarities[i] = similarity(
                survey.kernel, member.coordinates, point.coordinates, survey.dimensions, member.scale * point.scale
            )
    if column:
        column.entries = <Similarity*>resize(column.entries, survey.size * sizeof(Similarity))
        column.size = survey.size
        for i in range(survey.size):
            column.entries[i] = Similarity(survey.points[i].position, survey.similarities[i])


cdef KernelColumn* column_of(Survey survey, int64_t position) except NULL nogil:
    """The item's column, or an empty one in the place of the least recently used."""
    cdef Py_ssize_t i, oldest = 0
    survey.clock += 1
    for i in range(survey.column_count):
        if survey.columns[i].position == position:
            survey.columns[i].last_used = survey.clock
            return &survey.columns[i]
        if survey.columns[i].last_used < survey.columns[oldest].last_used:
            oldest = i
    if survey.column_count < 2 * survey.dimensions:
        survey.columns = <KernelColumn*>resize(survey.columns, (survey.column_count + 1) * sizeof(KernelColumn))
        oldest = survey.column_count
        survey.columns[oldest].entries = NULL
        survey.column_count += 1
    survey.columns[oldest] = KernelColumn(position, survey.clock, 0, survey.columns[oldest].entries)
    return &survey.columns[oldest]
