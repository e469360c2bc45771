"""Assembling a market."""
