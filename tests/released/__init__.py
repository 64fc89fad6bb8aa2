"""A data folder as release 0.1.0 (commit 878fc98) stored it, and the answers that it gave."""
