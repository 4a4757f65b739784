"""The service under load, with real servers on loopback."""
