"""For `rollsieve inspect`: `search` finds the flags with which each pipeline reads a file, and `fit` judges them."""
