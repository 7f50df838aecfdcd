"""What makes a set of items good. Each objective has a Python face and a compiled oracle."""
