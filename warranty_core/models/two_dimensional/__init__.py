"""What the models of age and usage together share.

A unit's first failure has an age, a mode and a usage. Modes compete in age, and each mode has a `Law` for the usage
at a failure of a given age. The failure is a return if that usage is within the limit.
"""
