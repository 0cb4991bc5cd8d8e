from .lp.mps import read_mps as read_mps
from .lp.program import LinearProgram as LinearProgram
from .lp.solver import LinearSolution as LinearSolution
from .lp.solver import solve_lp as solve_lp
