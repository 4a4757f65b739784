"""What the report says for each kind of job."""
