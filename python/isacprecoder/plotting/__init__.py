"""What our pictures and displays share."""
