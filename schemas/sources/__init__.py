"""The survey, direct estimates and auxiliary data of a release, from their files to validated tables."""
