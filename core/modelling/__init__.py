"""The model container: arrays of expressions in named blocks, and the matrix form that solvers take."""
