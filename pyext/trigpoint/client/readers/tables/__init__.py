"""Tables as people keep them: from a grid of cells to rows for the register."""
