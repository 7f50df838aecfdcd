"""Starts a pipeline: `launch` turns Beam's flags into one, with the presets and checks of its runner."""
