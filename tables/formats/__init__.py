"""From bytes to `Rows`, with a module for each format. `reading` chooses among them by a file's `Source`."""
