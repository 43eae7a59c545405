"""Recipes, the sequencer and its steps, and the supervisor."""
