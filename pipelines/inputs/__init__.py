"""From the rows of files and messages to events: one layer for all pipelines."""
