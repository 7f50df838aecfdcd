"""What the sources and sinks of streams share."""
