CREATE TABLE clicks (
    user_id BIGINT, item_id BIGINT, `time` BIGINT,
    clicked AS TO_TIMESTAMP_LTZ(`time`, 3),
    WATERMARK FOR clicked AS clicked - INTERVAL '3' SECOND
) WITH (
    'connector' = 'kafka', 'topic' = '{source}', 'format' = 'json', 'scan.startup.mode' = 'earliest-offset',
    'properties.bootstrap.servers' = '{servers}', 'properties.isolation.level' = 'read_committed'
);

CREATE TABLE leaders (window_end TIMESTAMP(3), item_id BIGINT, users BIGINT) WITH (
    'connector' = 'kafka', 'topic' = '{sink}', 'format' = 'json', 'properties.bootstrap.servers' = '{servers}'
);

INSERT INTO leaders
SELECT window_end, item_id, users FROM (
    SELECT *, ROW_NUMBER() OVER (PARTITION BY window_start, window_end ORDER BY users DESC) AS place
    FROM (
        SELECT window_start, window_end, item_id, COUNT(DISTINCT user_id) AS users
        FROM TABLE(HOP(TABLE clicks, DESCRIPTOR(clicked), INTERVAL '1' HOUR, INTERVAL '24' HOUR))
        GROUP BY window_start, window_end, item_id
    )
) WHERE place <= 10;
