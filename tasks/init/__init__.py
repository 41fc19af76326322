"""`warranty init`: a first config for the files in a folder."""

from tasks.init.proposal import Proposal, propose_config

__all__ = ["Proposal", "propose_config"]
