"""How well the points of a sampled window would represent each other: the costly part of a summary by exemplars.

`kinds` has one class for each kind of item, and `table` keeps similarities between slides. The others are compiled.
"""
