"""Production models computed from a plant's geometry. A fault raises `ValueError`, whose text says what is wrong."""

from cobre_engine.case.production.head import Head, Tailrace, linearize_head, piecewise_tailrace, polynomial_tailrace
from cobre_engine.case.production.planes import Fit, fit_planes, fitting_window

__all__ = [
    "Fit",
    "Head",
    "Tailrace",
    "fit_planes",
    "fitting_window",
    "linearize_head",
    "piecewise_tailrace",
    "polynomial_tailrace",
]
