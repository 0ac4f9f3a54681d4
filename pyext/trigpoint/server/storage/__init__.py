"""Writes results. No other code does."""
