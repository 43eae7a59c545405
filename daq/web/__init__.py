"""The live page: a run in a browser, read from its session file."""
