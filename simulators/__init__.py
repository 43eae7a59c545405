"""A bench made of physics, with instruments that answer on the wire."""
