"""Example inputs for `kecil demo`. Each is a module here whose `write(folder)` returns a release.toml."""

DEMOS = {
    "province": "a synthetic province with household records: expenditure and poverty",
    "bandung": "real direct estimates of expenditure for the sub-districts of Bandung",
    "susenas": "synthetic Susenas and Podes files as BPS delivers them: expenditure, poverty and schooling",
}
