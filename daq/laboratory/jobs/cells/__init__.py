"""Characterising fixed-point cells: the steps, their limits, and the value that is assigned to each cell."""
