"""Reading events from files, and writing summaries and rejects to them."""
