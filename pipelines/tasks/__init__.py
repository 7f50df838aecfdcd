"""The three pipelines. Each module has the `ROLES` of its columns, and `open_table`, `reader` and `plan`."""
