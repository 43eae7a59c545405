"""Taking thermometers through a range: the steps, their limits, and the results with their uncertainties."""
