"""python benchmarks/bare_consumer.py SERVERS TOPIC MESSAGES: reads and parses a backlog, and does nothing with it."""

import json
import sys

from confluent_kafka import Consumer, TopicPartition

servers, topic, unread = sys.argv[1], sys.argv[2], int(sys.argv[3])
# By default the client rests for a second whenever its queue is full.
consumer = Consumer({"bootstrap.servers": servers, "group.id": "bare", "fetch.queue.backoff.ms": 10})
partitions = consumer.list_topics(topic, 60).topics[topic].partitions
consumer.assign([TopicPartition(topic, number, 0) for number in partitions])
while unread:
    messages = consumer.consume(min(unread, 1000), 1)
    for message in messages:
        json.loads(message.value())
    unread -= len(messages)
