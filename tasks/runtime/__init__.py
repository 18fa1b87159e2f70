"""How a step is run: its checkpoints, its workers, its faults and its progress."""
