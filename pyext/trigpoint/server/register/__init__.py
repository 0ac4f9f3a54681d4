"""Reads the register into arrays. Nothing here writes."""
