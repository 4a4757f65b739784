"""The HTTP API, the store, file import, reports and the command line."""
