"""Formulas and the propagation of uncertainty: frames in, frames out."""
