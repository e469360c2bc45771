"""Firms that each set their own prices, and where their local searches rest. No proofs."""
