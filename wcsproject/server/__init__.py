"""The processes of a running server: a supervisor, and its web and Celery children."""
