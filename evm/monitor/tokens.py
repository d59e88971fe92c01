"""The secrets in links and cookies."""

from __future__ import annotations

import hashlib
import secrets


def new_token() -> str:
    return secrets.token_urlsafe(24)


def digest(token: str) -> str:
    """What is stored. A token is random, so a fast hash is enough."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
