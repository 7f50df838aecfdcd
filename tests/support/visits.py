"""Synthetic visits, with what plain greedy makes of them."""

import random

T = 1_714_564_800


def visits(count=120):
    """Over two minutes. Page n has about n users, so that few gains tie, and each visit has an id of its own."""
    chance = random.Random(3)
    pages = chance.choices(range(1, 7), weights=[1, 2, 4, 8, 16, 32], k=count)
    return [
        {"id": n, "time": T + n, "user": f"person{chance.randrange(90)}", "url": f"/{page}", "lat": page, "lon": 0.5}
        for n, page in enumerate(pages)
    ]


def greedy(rows, k=2):
    """The audience, and each pick's id, reach and gain."""
    users, reached, picks = {}, set(), []
    for row in rows:
        users.setdefault(row["url"], set()).add(row["user"])
    for _ in range(k):
        url = max(users, key=lambda url: len(users[url] - reached))
        picks.append((url, len(users[url]), len(users[url] - reached)))
        reached |= users[url]
    return len({row["user"] for row in rows}), picks


def outline(summary):
    assert "person" not in str(summary)
    return summary["audience"], [(item["id"], item["reach"], item["gain"]) for item in summary["items"]]
