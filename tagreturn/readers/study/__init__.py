"""From counts to a study: its calendar, release ids and dates."""
