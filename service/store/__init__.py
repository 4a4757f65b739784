"""The database, which is the truth about everything."""
