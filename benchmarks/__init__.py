"""Speed beside the peers and at scale, and statistical studies."""
