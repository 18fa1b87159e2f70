"""What the configuration and the data must look like, and how they are read."""
