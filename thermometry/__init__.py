"""The analysis core: ITS-90, corrections and curves. No I/O and no clock."""
