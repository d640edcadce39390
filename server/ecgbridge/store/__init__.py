"""What the server keeps: rows in SQL, and content-addressed files."""
