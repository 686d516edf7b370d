"""Proofs, by bounds on a formula over whole boxes. Nothing is discarded on a sample's word."""
