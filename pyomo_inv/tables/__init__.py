"""Any table that a person saved, as named columns: its cells, its headers and the units that they state."""
