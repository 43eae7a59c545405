"""A laboratory in the browser. Each module turns requests into the calls that the command line makes."""
