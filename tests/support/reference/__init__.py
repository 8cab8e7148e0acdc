"""What the C++ engines do, in plain Python and NumPy. Each build is held to it."""
