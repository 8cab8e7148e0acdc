"""GNU Radio blocks, one a file. They move samples, tags and messages; the maths is elsewhere."""
