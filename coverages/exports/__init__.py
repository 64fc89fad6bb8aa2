"""Work on Celery workers. The database is the record of jobs; the broker only carries them."""
