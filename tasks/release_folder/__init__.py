"""From the finished regions to a sealed release on disk."""
