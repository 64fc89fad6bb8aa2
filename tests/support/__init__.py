"""What tests share: files to serve, a WCS client, the schemas and live servers."""
