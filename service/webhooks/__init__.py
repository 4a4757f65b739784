"""Which addresses a webhook may reach, and how a message is sent to one."""
