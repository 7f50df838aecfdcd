"""Unbounded sources and sinks: Kafka, Pub/Sub, and files that grow."""
