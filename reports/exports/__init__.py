"""Files for other programs: CSV, Parquet, GeoJSON, XLSX, SDMX and the Satu Data forms."""
