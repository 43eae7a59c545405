"""Prove a bench with its furnace cold: what answers, what does not, and what to do about it."""
