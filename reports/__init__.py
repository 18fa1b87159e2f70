"""Publications, quality reports and exports, made from finished results."""
