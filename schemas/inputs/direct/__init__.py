"""Finished direct estimates, for [direct] and for `kecil fit`."""
