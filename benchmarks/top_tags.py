"""python top_tags.py POSTS.parquet OUTPUT.jsonl: DuckDB's exact ten commonest tags of each site's six hours, hourly.

Tags are counted by the hour first, so that an event is not repeated for each of its windows.
"""

import sys

import duckdb

QUERY = """
WITH hourly AS (
    SELECT site, hour, tag, count(*) AS posts
    FROM (SELECT site, date_trunc('hour', time::TIMESTAMP) AS hour, unnest(tags) AS tag FROM posts)
    GROUP BY ALL
), windows AS (
    SELECT site, hour + to_hours(ahead) AS window_end, tag, sum(posts)::BIGINT AS posts
    FROM hourly, range(1, 7) AS hours(ahead)
    GROUP BY ALL
)
SELECT site, window_end, max_by(tag, posts, 10) AS tags, max(posts, 10) AS posts FROM windows GROUP BY ALL ORDER BY ALL
"""

if __name__ == "__main__":
    duckdb.read_parquet(sys.argv[1]).create_view("posts")
    duckdb.execute(f"COPY ({QUERY}) TO ? (FORMAT json)", [sys.argv[2]])
