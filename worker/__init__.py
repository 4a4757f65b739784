"""The Celery app and its task, and the sweeper."""
