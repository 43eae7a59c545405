"""The report of a cell job: the tables and the figures that are published of such work."""
