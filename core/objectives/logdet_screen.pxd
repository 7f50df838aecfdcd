# Rules out most items that a large set would refuse, several times as fast as their exact gains could.
#
# With L⁻¹ at hand no entry of L⁻¹c waits for another, so they are worked out LANES at a time, in single precision. An
# item is ruled out only by more than those can be wrong, so a screen cannot show in an answer.

from libc.math cimport fabs
from libc.stdlib cimport free
from libc.string cimport memset

from rollsieve.encoding.columns cimport Span
from rollsieve.objectives.kernels cimport LANES
from rollsieve.objectives.oracle cimport resize


cdef extern from "kernels.h" nogil:
    float combined_square "rs_combined_square"(bint vector, const float* rows, const float* weights, Py_ssize_t count)
    void rough_rbf "rs_rough_rbf"(
        bint vector, float* out, const double* points, const double* x, Py_ssize_t length, double falloff
    )


cdef struct Screen:
    # Each LANES members form a panel. All zeros is the empty screen.
    Py_ssize_t size
    float* inverse  # each panel's rows of L⁻¹, column after column
    float* column  # room for c
    double* points  # each panel's vectors, dimension after dimension
    Py_ssize_t dimensions  # 0 if the points are not kept


cdef inline double screen_error(Py_ssize_t size) noexcept nogil:
    """Of |L⁻¹c|². Both that and the norm of L⁻¹ are at most 1, and c has `size` entries of at most 1."""
    return 2e-4 + 3e-7 * size * size


cdef inline Py_ssize_t panel_start(Py_ssize_t row) noexcept nogil:
    return row // LANES * (row // LANES + 1) // 2 * LANES * LANES


cdef inline int extend_screen(Screen* screen, const double* lower, Span features, double* scratch) except -1 nogil:
    """Takes in the next member. `lower` is L, row after row with the diagonal inverted, and `scratch` holds a row."""
    cdef Py_ssize_t row = screen.size, lane = row % LANES, dimensions = screen.dimensions, i, j
    cdef const double* earlier
    cdef double entry
    if not lane:
        screen.inverse = <float*>grown(screen.inverse, panel_start(row), panel_start(row + LANES), sizeof(float))
        screen.column = <float*>grown(screen.column, row, row + LANES, sizeof(float))
        screen.points = <double*>grown(screen.points, row * dimensions, (row + LANES) * dimensions, sizeof(double))
    for i in range(min(dimensions, features.size // 8)):
        screen.points[(row - lane) * dimensions + i * LANES + lane] = (<const double*>features.start)[i]
    memset(scratch, 0, row * sizeof(double))
    scratch[row] = 1
    for i in range(row, -1, -1):
        earlier = lower + i * (i + 1) // 2
        entry = scratch[i] * earlier[i]
        for j in range(i):
            scratch[j] -= entry * earlier[j]
        if fabs(entry) > 1e-15:  # subnormal products are slow
            screen.inverse[panel_start(row) + i * LANES + lane] = entry
    screen.size += 1


cdef inline void* grown(void* block, size_t old_length, size_t length, size_t width) except NULL nogil:
    block = resize(block, length * width)
    memset(<char*>block + old_length * width, 0, (length - old_length) * width)
    return block


cdef inline void free_screen(Screen* screen) noexcept nogil:
    free(screen.inverse)
    free(screen.column)
    free(screen.points)
