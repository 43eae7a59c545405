"""Worked examples, run on the installed program, for a laboratory to file as its software validation."""
