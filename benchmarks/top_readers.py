"""python top_readers.py CLICKS.parquet OUTPUT.jsonl WINDOW SLIDE: DuckDB's exact top ten items by distinct users.

The lengths are in milliseconds. Repeating each click for all its windows would be far slower. So each return of a user
to an item is worth the windows that their last visit did not reach, and running sums of those steps give the counts.
"""

import sys

import duckdb

QUERY = """
WITH visits AS (
    SELECT item_id, slide, lag(slide) OVER (PARTITION BY item_id, user_id ORDER BY slide) AS last
    FROM (SELECT DISTINCT item_id, user_id, time // {slide} AS slide FROM clicks)
), spells AS (
    SELECT item_id, greatest(slide, last + {slides}) AS first, slide + {slides} AS stop, count(*) AS users
    FROM visits GROUP BY ALL
), steps AS (
    SELECT item_id, step.slide AS slide, sum(step.users) AS users
    FROM (SELECT item_id, unnest([{{slide: first, users: users}}, {{slide: stop, users: -users}}]) AS step FROM spells)
    GROUP BY ALL
), counts AS (
    SELECT item_id, range(slide, lead(slide) OVER item) AS slides, (sum(users) OVER item)::BIGINT AS users
    FROM steps WINDOW item AS (PARTITION BY item_id ORDER BY slide) QUALIFY sum(users) OVER item > 0
)
SELECT (slide + 1) * {slide} AS window_end, max_by(item_id, users, 10) AS items, max(users, 10) AS users
FROM (SELECT item_id, users, unnest(slides) AS slide FROM counts) GROUP BY ALL ORDER BY ALL
"""

if __name__ == "__main__":
    window, slide = map(int, sys.argv[3:])
    duckdb.read_parquet(sys.argv[1]).create_view("clicks")
    duckdb.execute(f"COPY ({QUERY.format(slide=slide, slides=window // slide)}) TO ? (FORMAT json)", [sys.argv[2]])
