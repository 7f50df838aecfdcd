"""Milliseconds, datetimes and ISO 8601 text. Python's own arithmetic would cost more than a small summary does."""

from cpython.datetime cimport (
    datetime, datetime_day, datetime_hour, datetime_microsecond, datetime_minute, datetime_month, datetime_new,
    datetime_second, datetime_tzinfo, datetime_year, import_datetime,
)
from libc.stdint cimport int64_t

from datetime import UTC, timedelta

import_datetime()

# These count years from March, so that a leap day ends its year, and in eras of 400 years.
cdef enum:
    DAY = 86_400_000  # milliseconds
    ERA = 146_097  # days
    EPOCH_DAY = 719_468  # from 1 March of the year 0
    FIRST_DAY = 306  # that a datetime can hold, like the one below
    LAST_DAY = 3_652_364

cdef object utc = UTC, epoch = datetime_new(1970, 1, 1, 0, 0, 0, 0, UTC), millisecond = timedelta(milliseconds=1)


def to_datetime(int64_t millis):
    if not <int64_t>(FIRST_DAY - EPOCH_DAY) * DAY <= millis < <int64_t>(LAST_DAY + 1 - EPOCH_DAY) * DAY:
        raise OverflowError("date value out of range")
    millis += <int64_t>EPOCH_DAY * DAY
    cdef int day = millis // DAY, clock = millis % DAY
    cdef int year = <int64_t>400 * (day + 2) // ERA  # which is right, or one too many
    year -= first_day_of(year) > day
    day -= first_day_of(year)
    cdef int month = (5 * day + 2) // 153
    return datetime_new(
        year + (month >= 10), (month + 2) % 12 + 1, day - days_before(month) + 1,
        clock // 3_600_000, clock // 60_000 % 60, clock // 1000 % 60, clock % 1000 * 1000, utc,
    )


def from_datetime(time):
    """It is in UTC unless it has a zone."""
    if not is_plain_utc(time):
        return ((time if time.tzinfo else time.replace(tzinfo=utc)) - epoch) // millisecond
    cdef int year = datetime_year(time) - (datetime_month(time) < 3), month = (datetime_month(time) + 9) % 12
    cdef int64_t day = first_day_of(year) + days_before(month) + datetime_day(time) - 1 - EPOCH_DAY
    cdef int seconds = 3600 * datetime_hour(time) + 60 * datetime_minute(time) + datetime_second(time)
    return day * DAY + 1000 * seconds + datetime_microsecond(time) // 1000


def format_time(time):
    """To the millisecond, or to the second if it is a whole one."""
    if not is_plain_utc(time):
        return time.isoformat(timespec="milliseconds" if time.microsecond else "seconds").replace("+00:00", "Z")
    cdef char[24] text
    cdef char* end = field(text, datetime_year(time), 4, b"-")
    end = field(end, datetime_month(time), 2, b"-")
    end = field(end, datetime_day(time), 2, b"T")
    end = field(end, datetime_hour(time), 2, b":")
    end = field(end, datetime_minute(time), 2, b":")
    end = field(end, datetime_second(time), 2, b"." if datetime_microsecond(time) else b"Z")
    if datetime_microsecond(time):
        end = field(end, datetime_microsecond(time) // 1000, 3, b"Z")
    return (<char*>text)[:end - <char*>text].decode("ascii")


cdef inline bint is_plain_utc(time):
    return type(time) is datetime and datetime_tzinfo(time) is utc


cdef inline int first_day_of(int year) noexcept:
    return 365 * year + year // 4 - year // 100 + year // 400


cdef inline int days_before(int month) noexcept:
    """In its year. From March on, every five months have 153 days."""
    return (153 * month + 2) // 5


cdef inline char* field(char* place, int number, int digits, char separator) noexcept:
    cdef int i
    for i in range(digits - 1, -1, -1):
        place[i], number = ord("0") + number % 10, number // 10
    place[digits] = separator
    return place + digits + 1
