"""The kinds of job, their requests, and how inputs are pinned."""
