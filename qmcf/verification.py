"""Where the pickles of earlier releases look for this class."""

from qmcf.proof.verification import Verdict as Verdict
