"""Mixins for stations, one feature to a file. A class has only those that its stations use.

All count on the rule of `instants`. Each does nothing at a station that lacks its key.
"""
