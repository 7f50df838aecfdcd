"""The check-in, click and set pipelines, and the command line."""
