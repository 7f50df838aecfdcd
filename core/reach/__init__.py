"""The sample of users behind `Reach`, and the choice of ids from it."""
