"""The column layouts of Susenas and Podes waves."""
