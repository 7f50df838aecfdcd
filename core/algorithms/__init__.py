"""The streaming algorithms. They know positions and oracles, and nothing of clocks or Beam."""
