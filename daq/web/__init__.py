"""The browser's pages: one run as it goes, read from its session file, and in `app` a whole laboratory."""
