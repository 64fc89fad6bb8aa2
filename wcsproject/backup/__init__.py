"""Backups of the catalogue, uploads and key, which restore into either kind of database."""
