"""Operators as plain lists of cores. New programs should use `Operator`.

Each core has the shape ``(left rank, rows, columns, right rank)``, and need not be square. Whatever
takes an operator takes such a list, and ``Operator(cores)`` converts it. Python's ``+`` and ``*``
would only join lists, so combine them by `add` and `multiply`.
"""

from pymanopt_lott.operators.lists import add, adjoint, from_terms, kronecker_sum, multiply

__all__ = ["add", "adjoint", "from_terms", "kronecker_sum", "multiply"]
