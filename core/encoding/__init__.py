"""Events and state as bytes: what the compiled loops read and what runners store."""
