"""One plan for all open jobs: making it, showing it, and carrying it out."""
