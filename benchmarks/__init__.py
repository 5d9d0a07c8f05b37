"""Seeded benchmarks. Each measures its peer in the same run, and checks the answers before reporting a time."""
