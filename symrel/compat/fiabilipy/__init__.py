"""Run scripts written for fiabilipy and fiabilipym, after a change of the import line.

As there, `reliability` and `mttf` ignore repair. `to_symrel()` hands over the native model, whose
R(t) and MTTF count it.

>>> motor = Component("M", 1e-4, 3e-2)
>>> round(float(Voter(motor, 2, 3).mttf), 2)
8333.33
"""

from symrel.compat.fiabilipy.component import Component
from symrel.compat.fiabilipy.distribution import Weibull, weibull_eta_from_lambda
from symrel.compat.fiabilipy.markov import Markovprocess
from symrel.compat.fiabilipy.system import System
from symrel.compat.fiabilipy.voter import Voter

__all__ = ["Component", "Markovprocess", "System", "Voter", "Weibull", "weibull_eta_from_lambda"]
