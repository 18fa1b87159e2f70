"""Kecil: small area estimation, from survey and village census to publication."""
