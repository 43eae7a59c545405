"""Transports, and one module per instrument family."""
