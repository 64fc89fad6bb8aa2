"""Objects in S3 and on web servers. No error from here names an address."""
