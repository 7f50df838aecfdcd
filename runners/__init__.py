"""Beam options and the choice of engine."""
