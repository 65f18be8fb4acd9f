"""A released home of `targeted`."""

from mcfollowup.fstat.targeted import StackSlide, targeted

__all__ = ["StackSlide", "targeted"]
