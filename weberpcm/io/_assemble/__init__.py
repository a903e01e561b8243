"""Build a `Problem` from files. `read.read_problem` is the way in."""
