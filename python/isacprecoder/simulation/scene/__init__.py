"""What a scene holds, and its file."""
