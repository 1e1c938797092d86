"""Benchmarks of asmc beside its peers."""
