"""Filling the register: from tables, from examples, and from what a session has found."""
