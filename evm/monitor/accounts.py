"""Staff: their one-time invitations, passwords and logins."""

from __future__ import annotations

import sqlite3
import threading
import time
from dataclasses import dataclass
from functools import cached_property

import argon2

from evm.errors import InputError
from evm.monitor import fields
from evm.monitor.database import Database
from evm.monitor.tokens import digest, new_token

LEAST_PASSWORD = 10
_INVITATION_S = 24 * 3600
_IDLE_S = 12 * 3600
_RENEW_S = 300


@dataclass(frozen=True)
class Login:
    account_id: int
    name: str
    csrf_token: str


class Accounts:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._hasher = argon2.PasswordHasher()
        self._hashing = threading.Semaphore(2)  # each hash takes 64 MB

    def all(self) -> list[sqlite3.Row]:
        return self._database.run("SELECT id, name FROM accounts ORDER BY name")

    def invite(self, invited_by: int | None = None) -> str:
        """A token that makes one account within a day. It voids the last one from the same inviter."""
        token = new_token()
        with self._database.transaction():
            self._database.run("DELETE FROM invitations WHERE invited_by IS ?", invited_by)
            values = digest(token), invited_by, time.time() + _INVITATION_S
            self._database.run("INSERT INTO invitations VALUES (?, ?, ?)", *values)
        return token

    def is_invited(self, token: str) -> bool:
        statement = "SELECT 1 FROM invitations WHERE token_hash = ? AND expires_at > ?"
        return bool(self._database.one(statement, digest(token), time.time()))

    def create(self, token: str, name: str, password: str) -> int:
        values = fields.line(name, "The name", 60), self._hash(password)
        with self._database.transaction():
            if not self.is_invited(token):
                raise InputError("This link has been used, or has expired. Ask for a new one.")
            self._database.run("DELETE FROM invitations WHERE token_hash = ?", digest(token))
            try:
                rows = self._database.run("INSERT INTO accounts VALUES (NULL, ?, ?) RETURNING id", *values)
            except sqlite3.IntegrityError:
                raise InputError("There is an account with that name. Choose another.") from None
        return int(rows[0]["id"])

    def remove(self, account_id: int, *, by: int) -> None:
        """Nobody removes their own account, so one is always left."""
        if account_id == by:
            raise InputError("You cannot remove your own account. Ask a colleague to.")
        self._database.run("DELETE FROM accounts WHERE id = ? AND ? IN (SELECT id FROM accounts)", account_id, by)

    def check(self, name: str, password: str) -> int | None:
        """The account that has this name and password. An unknown name takes as long as a wrong password."""
        row = self._database.one("SELECT id, password_hash FROM accounts WHERE name = ?", " ".join(name.split()))
        decoy = self._decoy
        try:
            with self._hashing:
                self._hasher.verify(row["password_hash"] if row else decoy, password)
        except argon2.exceptions.VerificationError:
            return None
        return row["id"] if row else None

    def change_password(self, account_id: int, password: str) -> None:
        """Ends every login of the account."""
        hashed = self._hash(password)
        with self._database.transaction():
            self._database.run("UPDATE accounts SET password_hash = ? WHERE id = ?", hashed, account_id)
            self._database.run("DELETE FROM logins WHERE account_id = ?", account_id)

    def log_in(self, account_id: int) -> str:
        """The token for the cookie."""
        token, now = new_token(), time.time()
        self._database.run("DELETE FROM logins WHERE expires_at < ?", now)
        self._database.run(
            "INSERT INTO logins VALUES (?, ?, ?, ?)", digest(token), account_id, new_token(), now + _IDLE_S
        )
        return token

    def login_of(self, token: str) -> Login | None:
        """Each use keeps a login alive, so that a panel on the wall stays up."""
        now = time.time()
        row = self._database.one(
            "SELECT * FROM logins JOIN accounts ON account_id = id WHERE token_hash = ? AND expires_at > ?",
            digest(token),
            now,
        )
        if row and row["expires_at"] < now + _IDLE_S - _RENEW_S:
            self._database.run("UPDATE logins SET expires_at = ? WHERE token_hash = ?", now + _IDLE_S, digest(token))
        return Login(row["id"], row["name"], row["csrf_token"]) if row else None

    def log_out(self, token: str) -> None:
        self._database.run("DELETE FROM logins WHERE token_hash = ?", digest(token))

    def _hash(self, password: str) -> str:
        if not LEAST_PASSWORD <= len(password) <= 1000:
            raise InputError(f"The password needs {LEAST_PASSWORD} to 1000 characters.")
        with self._hashing:
            return self._hasher.hash(password)

    @cached_property
    def _decoy(self) -> str:
        return self._hash(new_token())
