"""Asynchronous analog-to-time converter."""

from skyloom.behavioral.systems.atc.system import SYSTEM

__all__ = ["SYSTEM"]
