"""Yahoo!'s click log R6A, on which the paper's click task runs."""

import re
from typing import Any

_START = re.compile(r"\d+ \S+ [01] \|user ")


def is_visit(line: str) -> bool:
    return bool(_START.match(line))


def visit_of(line: str) -> dict[str, Any] | ValueError:
    """Its fields, or why it has none. Feature 1 is the constant, and is left out with the candidate articles."""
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
