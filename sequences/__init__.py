"""Recipes, the sequencer and its steps, live detectors and the supervisor."""
