"""Ways to make a program smaller, split it, search it and price it. They reach engines only by what those declare."""
