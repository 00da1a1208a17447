"""What is kept on disk: the SQLite database and audio clips."""
