"""Several files as one coverage. Descriptions go in and come out; no file is opened."""
