"""A package, so that `reports.examples` is found here and not in the source folder of the same name."""
