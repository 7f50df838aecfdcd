# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The loops over a sample's *visits*. A visit is a user, an id, and the latest slice in which the two have met.

Visits are in order of user, which is the order of the draws, and each user's from the latest back. Ids and slices are
small numbers. The callers have checked that those are in range.
"""

from libc.stdint cimport INT32_MAX, UINT64_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from rollsieve.encoding.columns cimport Column, Span, span
from rollsieve.encoding.numbering cimport Numbering, number_of

import numpy as np

VISIT = np.dtype([("user", "<u8"), ("id", "<i4"), ("slice", "<i4")])  # stored state holds these as they are
EVERYONE = UINT64_MAX  # as a threshold


cdef packed struct Visit:
    uint64_t user
    int32_t id, slice


cdef struct Room:  # as `UserSampling.room`
    int64_t users, visits, ids_per_user


def users_up_to(Column features not None, Py_ssize_t skip, uint64_t highest):
    """The events' users up to that draw, in the order of visits, with the row of each, and how many are distinct.

    An event's users follow the first `skip` bytes of its features.
    """
    cdef Py_ssize_t room = features.view.len // 8 + 1, count = 0, row, offset, i
    cdef uint64_t[::1] found = np.empty(room, np.uint64)
    cdef int64_t[::1] rows = np.empty(room, np.int64)
    cdef Span event
    with nogil:
        for row in range(features.length - 1, -1, -1):
            event = span(features, row)
            for offset in range(skip, event.size - 7, 8):
                memcpy(&found[count], event.start + offset, 8)
                rows[count] = row
                count += found[count] <= highest

    # Only the distinct users are compared. A counting sort does the rest, and keeps each user's rows in their order.
    cdef Numbering numbering = Numbering(count // 2)
    cdef int64_t[::1] numbers = np.empty(count, np.int64), sizes = np.zeros(count, np.int64)
    cdef uint64_t[::1] distinct = np.empty(count, np.uint64)
    with nogil:
        for i in range(count):
            numbers[i] = number_of(numbering, found[i])
            distinct[numbers[i]] = found[i]
            sizes[numbers[i]] += 1
    cdef const int64_t[::1] order = distinct.base[:numbering.count].argsort()
    cdef uint64_t[::1] sorted_users = np.empty(count, np.uint64)
    cdef int64_t[::1] sorted_rows = np.empty(count, np.int64), places = sizes
    with nogil:
        offset = 0
        for i in range(order.shape[0]):
            places[order[i]], offset = offset, offset + sizes[order[i]]
        for i in range(count):
            sorted_users[places[numbers[i]]], sorted_rows[places[numbers[i]]] = found[i], rows[i]
            places[numbers[i]] += 1
    return sorted_users.base, sorted_rows.base, numbering.count


def merge(
    const Visit[::1] held, const int64_t[::1] id_now, const int64_t[::1] slice_now,
    const uint64_t[::1] users, const int64_t[::1] ids, Py_ssize_t id_count, Py_ssize_t slices, tuple limits,
):
    """Adds the newest slice's `users` and their `ids` to the visits held, and drops those that no window can need.

    The held visits are renumbered on the way, and expire if their `slice_now` is -1. A user stays in a slice while the
    users with lower draws, in that slice or later ones, have not overflowed the room. The user who does overflow it
    stays too, and its draw is the threshold of the window that starts there.

    Returns the visits, each slice's threshold, and a flag for each of the new entries that has become a visit.
    """
    cdef Room room = Room(limits[0], limits[1], limits[2])
    cdef Py_ssize_t old = 0, new = 0, count = 0, first = 0, oldest = 0, users_since = 0, visits_since = 0
    merged = np.empty(len(held) + len(users), VISIT)
    cdef Visit[::1] visits = merged
    cdef uint64_t[::1] thresholds = np.full(slices, EVERYONE, np.uint64)
    cdef uint8_t[::1] taken = np.zeros(len(users), np.uint8)
    # Each slice's counts stand one place further on, after those of the expired visits.
    cdef int64_t[::1] users_in = np.zeros(slices + 1, np.int64), visits_in = np.zeros(slices + 1, np.int64)
    cdef int64_t[::1] last_taken = np.full(id_count, -1, np.int64)  # where each id last stood among the new visits
    cdef Visit visit = Visit(0, 0, 0)
    cdef uint64_t user = 0  # whose visits begin at `first`
    cdef bint is_new, is_last, stays
    # A user has too few visits for a loop over them, whose end the processor could not foresee.
    with nogil:
        while True:
            is_new = new < users.shape[0] and (old == held.shape[0] or users[new] <= held[old].user)
            is_last = not is_new and old == held.shape[0]
            if is_new:
                visit = Visit(users[new], ids[new], slices - 1)
            elif not is_last:
                visit = Visit(held[old].user, id_now[held[old].id], slice_now[held[old].slice])
            while ((users_since > room.users) | (visits_since > room.visits)) & (is_last | (visit.user != user)):
                thresholds[oldest] = user
                oldest += 1
                users_since, visits_since = users_since - users_in[oldest], visits_since - visits_in[oldest]
            if is_last or oldest == slices:
                break
            first += (count - first) * (visit.user != user)
            user = visit.user
            stays = (visit.slice >= oldest) & (last_taken[visit.id] < first) & (count - first < room.ids_per_user)
            if is_new and stays:
                last_taken[visit.id], taken[new] = count, True
            visits[count] = visit
            users_in[visit.slice + 1] += stays & (count == first)
            users_since += stays & (count == first)
            visits_in[visit.slice + 1] += stays
            visits_since += stays
            count, new, old = count + stays, new + is_new, old + (not is_new)
    return merged[:count], thresholds.base, taken.base.view(np.bool_)


def close_gaps(Visit[::1] visits, Py_ssize_t id_count):
    """Renumbers the ids without those that have no visit, and returns a flag for each of the old ones that has."""
    cdef uint8_t[::1] used = np.zeros(id_count, np.uint8)
    cdef Py_ssize_t i
    with nogil:
        for i in range(visits.shape[0]):
            used[visits[i].id] = True
    cdef const int32_t[::1] used_up_to = used.base.cumsum(dtype=np.int32)
    with nogil:
        for i in range(visits.shape[0]):
            visits[i].id = used_up_to[visits[i].id] - 1
    return used.base.view(np.bool_)


def by_id(const Visit[::1] visits, uint64_t threshold, int32_t first_slice, Py_ssize_t id_count):
    """Of the visits below the threshold, from that slice on: the users, each id's list of their numbers, and the most
    ids that one user has. The lists lie end to end, so there are also their bounds.
    """
    cdef Py_ssize_t stop = visits_below(visits, threshold), count = 0, i
    cdef Py_ssize_t user_count = 0, run = 0, longest = 0
    cdef uint64_t[::1] users = np.empty(stop + 1, np.uint64)
    cdef int32_t[::1] numbers = np.empty(stop + 1, np.int32), ids = np.empty(stop + 1, np.int32)
    cdef int64_t[::1] bounds = np.zeros(id_count + 2, np.int64)
    cdef bint is_live, is_first
    with nogil:
        for i in range(stop):  # without a branch that the processor could not foresee
            is_live, is_first = visits[i].slice >= first_slice, i == 0 or visits[i].user != visits[i - 1].user
            users[user_count] = visits[i].user
            user_count += is_live & is_first
            numbers[count], ids[count] = user_count - 1, visits[i].id
            count += is_live
            bounds[visits[i].id + 2] += is_live
            run = run * (not is_first) + is_live
            longest = max(longest, run)
        for i in range(2, id_count + 2):
            bounds[i] += bounds[i - 1]
    cdef int32_t[::1] members = np.empty(count, np.int32)
    with nogil:
        for i in range(count):
            members[bounds[ids[i] + 1]] = numbers[i]
            bounds[ids[i] + 1] += 1
    return users.base[:user_count], members.base, bounds.base[:id_count + 1], longest


cdef Py_ssize_t visits_below(const Visit[::1] visits, uint64_t threshold) noexcept:
    cdef Py_ssize_t low = 0, high = visits.shape[0], middle
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if visits[middle].user < threshold else (low, middle)
    return low


def unions(
    const int32_t[::1] members, const int64_t[::1] bounds, Py_ssize_t user_count,
    const int32_t[::1] neighbours, const int64_t[::1] starts, const int64_t[::1] stops,
):
    """For each list of neighbours, the distinct members of those ids. They are laid out as `by_id` does it."""
    cdef Py_ssize_t count = 0, area, entry, i
    cdef int32_t[::1] joined = np.empty(len(starts) * user_count + 1, np.int32)  # of which little is ever touched
    cdef int32_t[::1] last_area = np.full(user_count, INT32_MAX, np.int32)
    cdef int64_t[::1] ends = np.zeros(len(starts) + 1, np.int64)
    with nogil:
        for area in range(starts.shape[0]):
            for entry in range(starts[area], stops[area]):
                for i in range(bounds[neighbours[entry]], bounds[neighbours[entry] + 1]):
                    joined[count] = members[i]
                    count += last_area[members[i]] != area
                    last_area[members[i]] = area
            ends[area + 1] = count
    return joined.base[:count], ends.base
