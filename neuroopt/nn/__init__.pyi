from .acla import ACLANetwork as ACLANetwork
from .critic import ActionNetwork as ActionNetwork
from .critic import CriticNetwork as CriticNetwork
from .gate import Gate as Gate
from .hopfield import HopfieldTank as HopfieldTank
from .perceptron import RecurrentPerceptron as RecurrentPerceptron
from .wiring import Unit as Unit
