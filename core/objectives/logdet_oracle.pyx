"""Log-det by incremental Cholesky.

With I + K = L Lᵀ for the chosen set, an item with kernel column c adds ½ log(2 - |L⁻¹c|²), and L⁻¹c is the row
that it would append to L. One gain is one forward substitution, and adding an item keeps that row.
"""

from libc.math cimport log, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free

from rollsieve.objectives.kernels cimport Kernel, dot, new_kernel, scale_of, similarity
from rollsieve.objectives.oracle cimport Item, Memo, Oracle, resize


cdef struct Vector:
    double scale, diagonal  # the latter of I + K
    # An arriving item meets the same member in many sieves in a row.
    int64_t last_against
    double last_kernel


cdef struct Factor:
    Py_ssize_t size
    Item** members
    double* rows  # L, row after row, with the diagonal inverted; there is always room for the next row


cdef class LogDetOracle(Oracle):
    cdef Kernel kernel

    def __cinit__(self, bandwidth):
        self.kernel = new_kernel(bandwidth)

    cdef int study(self, Item* item) except -1 nogil:
        cdef Vector* vector = <Vector*>resize(NULL, sizeof(Vector))
        cdef double scale = scale_of(self.kernel, <const double*>item.event.features.start, item.event.features.size // 8)
        vector[0] = Vector(scale, 2 if scale else 1, item.position, 1 if scale else 0)
        item.memo.pointer, item.memo.dispose, item.single = vector, free, 0.5 * log(2) if scale else 0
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
        cdef double remainder = (<Vector*>item.memo.pointer).diagonal
        cdef Py_ssize_t i
        for i in range(factor.size):
            row[i] = (self.kernel_of(factor.members[i], item) - dot(self.kernel.vector, lower, row, i)) * lower[i]
            remainder -= row[i] * row[i]
            if remainder < needed:
                break
            lower += i + 1
        return remainder

    cdef inline double kernel_of(self, Item* member, Item* item) noexcept nogil:
        cdef Vector* vector = <Vector*>member.memo.pointer
        if vector.last_against != item.position:
            vector.last_against = item.position
            vector.last_kernel = similarity(
                self.kernel,
                <const double*>member.event.features.start,
                <const double*>item.event.features.start,
                min(member.event.features.size, item.event.features.size) // 8,
                vector.scale * (<Vector*>item.memo.pointer).scale,
            )
        return vector.last_kernel


cdef inline Py_ssize_t triangle(Py_ssize_t rows) noexcept nogil:
    return rows * (rows + 1) // 2


cdef void free_factor(void* factor) noexcept nogil:
    free((<Factor*>factor).members)
    free((<Factor*>factor).rows)
    free(factor)
