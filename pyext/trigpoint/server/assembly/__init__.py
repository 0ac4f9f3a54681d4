"""Assembles what was read into a survey for the engine: model, control and heights."""
