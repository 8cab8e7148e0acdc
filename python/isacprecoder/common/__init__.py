"""What any room may use: argument checks, files, logs and limits. Knows nothing of radio."""
