"""Vector lanes, generated code and the compile cache, for solvers and filters alike."""
