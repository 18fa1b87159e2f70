"""What a model's own MSE leaves out. `listed.py` has them all, in order."""
