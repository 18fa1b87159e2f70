"""A survey's records, from its files to each indicator's observations. `waves` has the steps."""
