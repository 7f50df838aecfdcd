from libc.stdint cimport int16_t, int64_t


cdef extern from "rounded.h" nogil:
    enum:
        ONE "RS_ONE"
        TILE_ROWS "RS_TILE_ROWS"
        TILE_COLUMNS "RS_TILE_COLUMNS"

    void fill_tile "rs_tile"(
        bint vector, int16_t* tile, const int16_t** rows, const int16_t* panel, Py_ssize_t pairs, int16_t least
    )
    int64_t rounded_excess "rs_excess"(
        bint vector, const int16_t* x, const int16_t* y, const int16_t* weights, Py_ssize_t length
    )
