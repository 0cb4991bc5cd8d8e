"""Where the pickles of earlier releases look for this class."""

from qmcf.proof.certificate import Certificate as Certificate
