"""What is served. This app knows no protocol."""
