"""Running a recording again. Nothing here can reach a real instrument, or changes the recording."""
