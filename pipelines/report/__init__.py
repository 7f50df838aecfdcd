"""`rollsieve report`: summaries as one page that works offline."""
