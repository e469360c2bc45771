"""Several firms in one market: what-ifs, equilibria and mergers. See docs/rivals.md."""
