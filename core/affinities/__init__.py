"""How well the points of a sampled window would represent each other: the costly part of a summary by exemplars.

`base` has the interface. `dense` serves kernels, under which any two points are similar to some degree, and `sparse`
serves tokens and areas, where a point covers a short list. The other modules are their compiled loops.
"""
