"""How a stored study grows, and how two versions differ."""
