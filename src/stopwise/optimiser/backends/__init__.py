"""Linear and mixed-integer models, written once and solved by Gurobi or HiGHS."""
