"""Log-det by incremental Cholesky.

With I + K = L Lᵀ for the chosen set, an item with kernel column c adds ½ log(2 - |L⁻¹c|²), and L⁻¹c is the row
that it would append to L. One gain is one forward substitution, and adding an item keeps that row.
"""

from libc.math cimport log, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from rollsieve.encoding.columns cimport scramble
from rollsieve.objectives.kernels cimport LANES, Kernel, dot, new_kernel, scale_of, similarity
from rollsieve.objectives.logdet_screen cimport (
    Screen, combined_square, extend_screen, free_screen, panel_start, rough_rbf, screen_error,
)
from rollsieve.objectives.logdet_survey cimport Point, Survey
from rollsieve.objectives.oracle cimport Item, Memo, Oracle, resize, zeros


cdef enum:
    FIRST_ROOM = 10  # members
    QUESTIONS_BEFORE_SCREENING = 16  # making a screen costs about as much as this many gains
    LONG_VECTOR = 32  # dimensions
    PAIRS = 1 << 15
    LARGEST_SURVEY = 1 << 22  # numbers


cdef struct Vector:
    double scale, diagonal  # the latter of I + K
    # An arriving item meets the same member in many sieves in a row.
    int64_t last_against
    double last_kernel
    # Lazy greedy asks again about the same item as its set grows, so the row so far is kept. It follows in this block.
    int64_t row_serial
    Py_ssize_t known, room
    double remainder


cdef struct Factor:
    int64_t serial
    Py_ssize_t size, room
    Item** members
    double* rows  # L, row after row, with the diagonal inverted; there is always room for the next row
    # A set mostly takes the item that it was last asked about, whose row then stands in that room.
    int64_t next_position
    double next_remainder  # 0 if none does
    Screen screen
    Py_ssize_t questions


cdef struct Pair:
    int64_t earlier, later  # positions
    double kernel


cdef class LogDetOracle(Oracle):
    cdef Kernel kernel
    cdef int64_t factors  # made so far
    cdef Survey surveyor
    # Large sets are built again and again from much the same items. For long vectors, recent pairs are kept by hash.
    cdef Pair* pairs

    def __cinit__(self, bandwidth):
        self.kernel, self.surveyor = new_kernel(bandwidth), Survey(bandwidth)

    def __dealloc__(self):
        free(self.pairs)

    cdef int prepare(self, Item* item) except -1 nogil:
        cdef Vector* vector = <Vector*>resize(NULL, sizeof(Vector) + FIRST_ROOM * sizeof(double))
        cdef const double* x = <const double*>item.event.features.start
        cdef double scale = scale_of(self.kernel, x, item.event.features.size // 8)
        vector[0] = Vector(scale, 2 if scale else 1, item.position, 1 if scale else 0, 0, 0, FIRST_ROOM, 0)
        item.memo.pointer, item.memo.dispose, item.single = vector, free, 0.5 * log(2) if scale else 0

    cdef int start(self, Memo* chosen) except -1 nogil:
        cdef Factor* factor = new_factor(FIRST_ROOM)
        self.factors += 1
        factor.serial, chosen.pointer, chosen.dispose = self.factors, factor, free_factor

    cdef int add(self, Memo* chosen, Item* item) except -1 nogil:
        cdef Factor* factor = <Factor*>chosen.pointer
        if factor.size == factor.room:
            factor = enlarged(factor)
            chosen.pointer = factor
            if not self.pairs and factor.size > LANES and item.event.features.size >= 8 * LONG_VECTOR:
                self.pairs = <Pair*>zeros(PAIRS * sizeof(Pair))
        cdef double* row = factor.rows + triangle(factor.size)
        cdef Vector* vector = <Vector*>item.memo.pointer
        if factor.next_remainder and factor.next_position == item.position:
            row[factor.size] = 1 / sqrt(factor.next_remainder)
        elif vector.row_serial == factor.serial and vector.known == factor.size:
            memcpy(row, vector + 1, factor.size * sizeof(double))
            row[factor.size] = 1 / sqrt(vector.remainder)
        else:
            row[factor.size] = 1 / sqrt(self.substitute(factor, item, row, 0, vector.diagonal, 0))
        factor.members[factor.size] = item
        factor.size += 1
        factor.next_remainder = 0

    cdef double gain(self, Memo* chosen, Item* item, double floor) except -1 nogil:
        cdef Factor* factor = <Factor*>chosen.pointer
        cdef Vector* vector = <Vector*>item.memo.pointer
        cdef double y = 2 * floor, needed = 1, remainder
        if floor:
            # The gain reaches `floor` only if the remainder reaches exp(y). A Taylor polynomial lies just below that
            # and is much cheaper.
            needed = max(1 + y * (1 + y * (1.0 / 2 + y * (1.0 / 6 + y * (1.0 / 24)))) - 1e-12, 1)
            factor.next_remainder = 0
            if factor.size >= LANES and self.falls_short(factor, item, needed):
                return 0
            remainder = self.substitute(factor, item, factor.rows + triangle(factor.size), 0, vector.diagonal, needed)
            if remainder >= needed:
                factor.next_position, factor.next_remainder = item.position, remainder
        else:
            if vector.room < factor.size:
                vector = <Vector*>resize(vector, sizeof(Vector) + factor.room * sizeof(double))
                vector.room, item.memo.pointer = factor.room, vector
            if vector.row_serial != factor.serial:
                vector.row_serial, vector.known, vector.remainder = factor.serial, 0, vector.diagonal
            remainder = self.substitute(factor, item, <double*>(vector + 1), vector.known, vector.remainder, 0)
            vector.known, vector.remainder = factor.size, remainder
        return 0.5 * log(remainder) if remainder >= needed else 0

    cdef int falls_short(self, Factor* factor, Item* item, double needed) except -1 nogil:
        """Whether the remainder is clearly below `needed`."""
        cdef Screen* screen = &factor.screen
        cdef Py_ssize_t dimensions = item.event.features.size // 8, start = 0, stop, i
        if not screen.size:
            factor.questions += 1
            if factor.questions < QUESTIONS_BEFORE_SCREENING:
                return False
            screen.dimensions = dimensions if self.kernel.falloff and dimensions < LONG_VECTOR else 0
        while screen.size < factor.size:
            extend_screen(
                screen, factor.rows, factor.members[screen.size].event.features, factor.rows + triangle(factor.size)
            )
        cdef double spare = (<Vector*>item.memo.pointer).diagonal - needed + screen_error(factor.size)
        while start < factor.size and spare >= 0:
            stop = min(start + LANES, factor.size)
            if screen.dimensions == dimensions:
                rough_rbf(
                    self.kernel.vector,
                    screen.column + start,
                    screen.points + start * dimensions,
                    <const double*>item.event.features.start,
                    dimensions,
                    self.kernel.falloff,
                )
            else:
                for i in range(start, stop):
                    screen.column[i] = self.kernel_of(factor.members[i], item)
            spare -= combined_square(self.kernel.vector, screen.inverse + panel_start(start), screen.column, stop)
            start = stop
        return spare < 0

    cdef inline double substitute(
        self, const Factor* factor, Item* item, double* row, Py_ssize_t known, double remainder, double needed
    ) noexcept nogil:
        """Completes the item's row and returns what it leaves of the diagonal, or stops when that is below `needed`."""
        cdef const double* lower = factor.rows + triangle(known)
        cdef Py_ssize_t i
        for i in range(known, factor.size):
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
            if self.pairs:
                vector.last_kernel = self.recalled(member, item)
            else:
                vector.last_kernel = kernel_between(self.kernel, member, item)
        return vector.last_kernel

    cdef double recalled(self, const Item* member, const Item* item) noexcept nogil:
        cdef int64_t earlier = min(member.position, item.position), later = max(member.position, item.position)
        cdef Pair* pair = &self.pairs[(scramble(later) + <uint64_t>earlier) % PAIRS]
        if pair.earlier != earlier or pair.later != later or earlier == later:
            pair[0] = Pair(earlier, later, kernel_between(self.kernel, member, item))
        return pair.kernel

    cdef int open_survey(self, Item** pool, Py_ssize_t size, Py_ssize_t moves, bint recurs) except -1 nogil:
        cdef Py_ssize_t i
        if not size or size * moves > LARGEST_SURVEY:
            return False
        for i in range(size):
            if pool[i].event.features.size != pool[0].event.features.size or not pool[i].single:
                return False
        self.surveyor.open(size, pool[0].event.features.size // 8, moves, recurs)
        for i in range(size):
            self.surveyor.points[i] = Point(
                pool[i].position, <const double*>pool[i].event.features.start, (<Vector*>pool[i].memo.pointer).scale
            )
        return True

    cdef int survey(self, Py_ssize_t row, int sign, double* estimates) except -1 nogil:
        self.evaluations += self.surveyor.size
        return self.surveyor.move(row, sign, estimates)

    cdef void close_survey(self) noexcept nogil:
        self.surveyor.close()


cdef inline double kernel_between(Kernel kernel, const Item* member, const Item* item) noexcept nogil:
    return similarity(
        kernel,
        <const double*>member.event.features.start,
        <const double*>item.event.features.start,
        min(member.event.features.size, item.event.features.size) // 8,
        (<Vector*>member.memo.pointer).scale * (<Vector*>item.memo.pointer).scale,
    )


cdef inline Py_ssize_t triangle(Py_ssize_t rows) noexcept nogil:
    return rows * (rows + 1) // 2


cdef void free_factor(void* factor) noexcept nogil:
    free_screen(&(<Factor*>factor).screen)
    free(factor)


cdef Factor* new_factor(Py_ssize_t room) except NULL nogil:
    cdef size_t size = sizeof(Factor) + triangle(room + 1) * sizeof(double) + room * sizeof(Item*)
    cdef Factor* factor = <Factor*>resize(NULL, size)
    factor.size, factor.room, factor.rows = 0, room, <double*>(factor + 1)
    factor.next_remainder, factor.screen, factor.questions = 0, Screen(0, NULL, NULL, NULL, 0), 0
    factor.members = <Item**>(factor.rows + triangle(room + 1))
    return factor


cdef Factor* enlarged(Factor* old) except NULL nogil:
    cdef Factor* factor = new_factor(2 * old.room)
    factor.serial, factor.size = old.serial, old.size
    factor.screen, factor.questions = old.screen, old.questions
    memcpy(factor.rows, old.rows, triangle(old.size) * sizeof(double))
    memcpy(factor.members, old.members, old.size * sizeof(Item*))
    free(old)
    return factor
