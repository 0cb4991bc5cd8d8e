from .linear_program import LinearProgram as LinearProgram
from .lp import LinearSolution as LinearSolution
from .lp import solve_lp as solve_lp
from .mps import read_mps as read_mps
