"""Log-det by incremental Cholesky.

With I + K = L Lᵀ for the chosen set, an item with kernel column c adds ½ log(2 - |L⁻¹c|²), and L⁻¹c is the row
that it would append to L. One gain is one forward substitution, and adding an item keeps that row.
"""

from libc.math cimport exp, log, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free

from rollsieve.objectives.oracle cimport Item, Memo, Oracle, resize

cdef double DIAGONAL = 2  # of I + K


cdef struct LastKernel:
    # An arriving item meets the same member in many sieves in a row.
    int64_t against
    double value


cdef struct Factor:
    Py_ssize_t size
    Item** members
    double* rows  # L, row after row, with the diagonal inverted; there is always room for the next row


cdef class LogDetOracle(Oracle):
    cdef double squared_bandwidth

    def __cinit__(self, double bandwidth):
        self.squared_bandwidth = bandwidth * bandwidth

    cdef int study(self, Item* item) except -1 nogil:
        cdef LastKernel* last = <LastKernel*>resize(NULL, sizeof(LastKernel))
        last[0] = LastKernel(item.position, 1)
        item.memo.pointer, item.memo.dispose = last, free
        item.single = 0.5 * log(DIAGONAL)
        return 0

    cdef int start(self, Memo* chosen) except -1 nogil:
        cdef Factor* factor = <Factor*>resize(NULL, sizeof(Factor))
        factor[0] = Factor(0, NULL, NULL)
        chosen.pointer, chosen.dispose = factor, free_factor
        return 0

    cdef int add(self, Memo* chosen, Item* item) except -1 nogil:
        cdef Factor* factor = <Factor*>chosen.pointer
        cdef Py_ssize_t size = factor.size
        factor.members = <Item**>resize(factor.members, (size + 1) * sizeof(Item*))
        factor.rows = <double*>resize(factor.rows, triangle(size + 2) * sizeof(double))
        factor.rows[triangle(size) + size] = 1 / sqrt(self.substitute(factor, item, 0))
        factor.members[size] = item
        factor.size += 1
        return 0

    cdef double gain(self, Memo* chosen, Item* item, double floor) except -1 nogil:
        # The gain reaches `floor` only if the remainder reaches exp(2 floor). A Taylor polynomial lies just below
        # that and is much cheaper.
        cdef double y = 2 * floor
        cdef double needed = 1 + y * (1 + y * (1.0 / 2 + y * (1.0 / 6 + y * (1.0 / 24)))) - 1e-12
        cdef double remainder = self.substitute(<Factor*>chosen.pointer, item, needed)
        return 0.5 * log(remainder) if remainder >= max(needed, 1) else 0

    cdef inline double substitute(self, Factor* factor, Item* item, double needed) noexcept nogil:
        """Writes the item's row and returns 2 - |row|², or stops as soon as that falls below `needed`."""
        cdef double* row = factor.rows + triangle(factor.size)
        cdef const double* lower = factor.rows
        cdef double remainder = DIAGONAL, entry
        cdef Py_ssize_t i, j
        for i in range(factor.size):
            entry = self.kernel(factor.members[i], item)
            for j in range(i):
                entry -= lower[j] * row[j]
            row[i] = entry * lower[i]
            remainder -= row[i] * row[i]
            if remainder < needed:
                break
            lower += i + 1
        return remainder

    cdef inline double kernel(self, Item* member, Item* item) noexcept nogil:
        cdef LastKernel* last = <LastKernel*>member.memo.pointer
        if last.against != item.position:
            last[0] = LastKernel(item.position, exp(-squared_distance(member, item) / self.squared_bandwidth))
        return last.value


cdef inline double squared_distance(Item* left, Item* right) noexcept nogil:
    cdef const double* x = <const double*>left.event.features.start
    cdef const double* y = <const double*>right.event.features.start
    cdef Py_ssize_t length = min(left.event.features.size, right.event.features.size) // sizeof(double), i, lane
    # Four sums in a fixed order: the compiler may vectorise them, and every machine rounds alike.
    cdef double[4] sums = [0, 0, 0, 0]
    for i in range(0, length - 3, 4):
        for lane in range(4):
            sums[lane] += (x[i + lane] - y[i + lane]) * (x[i + lane] - y[i + lane])
    for i in range(length & ~3, length):
        sums[0] += (x[i] - y[i]) * (x[i] - y[i])
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


cdef inline Py_ssize_t triangle(Py_ssize_t rows) noexcept nogil:
    return rows * (rows + 1) // 2


cdef void free_factor(void* factor) noexcept nogil:
    free((<Factor*>factor).members)
    free((<Factor*>factor).rows)
    free(factor)
