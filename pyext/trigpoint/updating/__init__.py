"""Keeps an adjustment current through edits, on the factor that it has. See docs/updating.md."""
