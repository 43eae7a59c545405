"""The application: station and session files, results, and the command line."""
