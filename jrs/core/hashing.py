"""Seeds that follow from another."""

import hashlib


def seed_for(purpose: object, seed: int, size: int = 8) -> int:
    """A seed of `size` bytes. With one for each purpose, no policy is judged on what it learnt from."""
    return int.from_bytes(hashlib.blake2b(f"{seed} {purpose}".encode(), digest_size=size).digest(), "big")
