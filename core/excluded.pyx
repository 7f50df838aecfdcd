# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The ids that may not be shown. They are left out as an answer is made, so they stay in state and can return."""

cimport cython
from libc.stdint cimport uint8_t, uint64_t

from rollsieve.encoding.columns cimport Column, span
from rollsieve.encoding.numbering cimport known_number_of, number_of
from rollsieve.reach.hashes cimport of_number, of_text

import numpy as np

from rollsieve.encoding.codes import pack_id
from rollsieve.objectives.containers import as_values
from rollsieve.objectives.formats import each
from rollsieve.reach.hashes import hashes_of

MOST_EXCLUDED = 100_000  # their hashes travel in a job's graph

cdef char TEXT_ID = pack_id("")[0]


@cython.final
cdef class Excluded:
    """An id is known by its hash, as a user is. So the line 7 of a file also hides the integer."""

    def __cinit__(self, bytes hashes=b""):
        self.hashes, self.known = hashes, Numbering(len(hashes) // 8)
        for code in np.frombuffer(hashes, np.uint64).tolist():
            number_of(self.known, code)

    @staticmethod
    def of(ids):
        if isinstance(ids, str | bytes):
            raise TypeError(f"the excluded ids must be a collection, such as [{ids!r:.60}]")
        ids = list(as_values(ids))
        each(pack_id, ids, "the excluded ids")
        if len(distinct := set(ids) - {""}) > MOST_EXCLUDED:
            raise ValueError(f"at most {MOST_EXCLUDED:,} ids can be excluded, not {len(distinct):,}")
        return Excluded(np.sort(np.frombuffer(hashes_of(tuple(distinct)) if distinct else b"", np.uint64)).tobytes())

    def __bool__(self):
        return self.known.count > 0

    def __reduce__(self):
        return Excluded, (self.hashes,)

    cdef bint hides(self, Span id, int64_t position) noexcept nogil:
        """`id` is packed. If it is empty, the event is known by its position."""
        cdef uint64_t bits = 0 if id.size else position
        cdef Py_ssize_t place
        if not self.known.count:
            return False
        if id.size and id.start[0] == TEXT_ID:
            return known_number_of(self.known, of_text(Span(id.start + 1, id.size - 1))) >= 0
        for place in range(1, id.size):
            bits = bits << 8 | <uint8_t>id.start[place] ^ (0x80 if place == 1 else 0)
        return known_number_of(self.known, of_number(bits)) >= 0

    def shows(self, Column ids not None, const int64_t[:] positions=None):
        """A flag for each id that is not excluded."""
        cdef uint8_t[::1] shown = np.ones(ids.length, np.uint8)
        cdef Py_ssize_t row
        for row in range(ids.length if self.known.count else 0):
            shown[row] = not self.hides(span(ids, row), positions[row] if positions is not None else 0)
        return shown.base.view(np.bool_)


NOTHING = Excluded()
