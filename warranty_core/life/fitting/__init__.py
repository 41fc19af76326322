"""Maximum likelihood and the random-weight bootstrap, for any likelihood that has a gradient.

`estimation` and `bootstrap` try `newton` on plain life distributions, and `numerics.optimizer` on the rest.
"""
