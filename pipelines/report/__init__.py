"""Summaries as one page: a file that works offline for `rollsieve report`, and a live one for `rollsieve watch`."""
