"""A simulated laboratory. Its register is wrong by what it says it may be, and only this folder knows how."""
