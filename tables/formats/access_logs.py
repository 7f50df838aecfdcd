"""Web-server logs: the common and the combined format of Apache and nginx, and Yahoo!'s R6A, of the paper's clicks."""

import re
from typing import Any

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_QUOTED = r'"((?:[^"\\]++|\\.)*+)"'
# A virtual host or further proxies may stand before the client, and anything at all after the known fields.
_LINE = re.compile(
    r"(?:\S++ ){0,4}?(\S++) \S++ (\S++) "
    rf"\[(\d\d)/({'|'.join(_MONTHS)})/(\d{{4}}):(\d\d:\d\d:\d\d(?:\.\d+)?) ([+-]\d{{4}})\] "
    rf"{_QUOTED} (\d{{3}}) (\d{{1,18}}|-)(?: {_QUOTED} {_QUOTED})?(?:\s|$)"
)
_VISIT = re.compile(r"\d+ \S+ [01] \|user ")


def is_request(line: str) -> bool:
    return bool(_LINE.match(line))


def request_of(line: str) -> dict[str, Any] | ValueError:
    """The line's fields, or why it has none."""
    if not (match := _LINE.match(line.strip())):
        return ValueError("not a line of an access log in the common or the combined format")
    client, user, day, month, year, clock, zone, request, status, size, referrer, agent = match.groups()
    # What a scanner sends need not be a request, and is then kept whole.
    method, _, target = request.partition(" ") if " " in request else ("", "", request)
    path, _, protocol = target.rpartition(" ") if " HTTP/" in target else (target, "", "")
    texts = {"client": client, "user": user, "method": method, "path": path, "protocol": protocol}
    texts |= {"status": status, "referrer": referrer, "agent": agent}
    return {
        "time": f"{year}-{_MONTHS.index(month) + 1:02}-{day}T{clock}{zone[:3]}:{zone[3:]}",
        **{field: None if value in ("-", "") else value for field, value in texts.items()},
        "bytes": 0 if size == "-" else int(size),
    }


def is_visit(line: str) -> bool:
    return bool(_VISIT.match(line))


def visit_of(line: str) -> dict[str, Any] | ValueError:
    """An R6A line's fields, or why it has none. Feature 1 is the constant, and is left out with the candidates."""
    try:
        visit, user = line.split("|", 2)[:2]
        time, article, _click = visit.split()
        label, *pairs = user.split()
        features = {int(index): float(value) for index, value in (pair.split(":") for pair in pairs)}
        if label == "user" and len(pairs) == 6:
            return {"time": int(time), "id": article, "features": [features[index] for index in range(2, 7)]}
    except (ValueError, KeyError):
        pass
    return ValueError("not an R6A line: time, article, click, then |user with the features 1 to 6")
