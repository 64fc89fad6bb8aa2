"""Django's PostgreSQL backend, made to notice a server that has gone or is frozen."""
