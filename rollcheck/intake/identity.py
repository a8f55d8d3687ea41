"""Gives records an id where the file has none, and keeps SSNs out of ids."""

import os
import secrets
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.people import identifying_ssn
from rollcheck.schemas.received import Received

# Gives the secret when first needed, or None where none may be made.
KeySource = Callable[[], str | None]


def ensure_key(path: Path, inherited: Path | None) -> None:
    """Make the key file, from last year's if there is one, so that ids stay the same."""
    if path.exists():
        return
    secret = inherited.read_bytes() if inherited else f"{secrets.token_hex(32)}\n".encode()
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.touch(mode=0o600)
    draft.write_bytes(secret)
    if path.exists():
        draft.unlink()
    else:
        draft.replace(path)


def parse_key(path: Path, data: bytes) -> str:
    secret = data.decode("utf-8-sig", errors="replace").strip()
    if len(secret) < 16:
        raise RollcheckError(f"{path}: the key is too short. Restore the file from a backup.")
    return secret


def hashed(texts: pl.Series, key: KeySource) -> pl.Series:
    if not texts.count() or (secret := key()) is None:
        return pl.repeat(None, texts.len(), dtype=pl.String, eager=True)
    from rollcheck.sql.engine import sha256  # `read` starts faster without DuckDB

    return "S" + sha256(secret + sha256(secret + texts)).str.head(16).str.to_uppercase()


def key_text(fields: list[str]) -> pl.Expr:
    """The key's values, made alike in case and spacing; null if any is missing."""
    parts = [pl.col(field).cast(pl.String).str.to_uppercase() for field in fields]
    return pl.concat_str(parts, separator="|").str.replace_all(r"\s+", " ")


def assign_ids(
    records: pl.DataFrame, *, has_ids: bool, key_fields: list[str], key: KeySource
) -> pl.DataFrame:
    ids = records["member_id"]
    ssns = records.select(identifying_ssn()).to_series()
    own = ids.is_not_null()
    if has_ids and ssns.count():
        # Some systems use the SSN as the id, for some members or all.
        is_ssn = (ids.str.replace_all("-", "", literal=True).str.zfill(9) == ssns).fill_null(False)
        if is_ssn.any():
            ids, own = hashed(ssns, key).zip_with(is_ssn, ids), own & ~is_ssn
    if key_fields:
        from_key = records.with_columns(member_id=ids).select(key_text(key_fields)).to_series()
        from_key = hashed(from_key, key) if "ssn" in key_fields else from_key
        ids = from_key if "member_id" in key_fields else ids.fill_null(from_key)
    elif not has_ids:
        ids = hashed(ssns, key)
    records = records.with_columns(member_id=ids, own_id=own)
    if "original_member_id" in records.columns:
        # Where the SSN is the id, a survivor's link to the member is one too.
        link = records["original_member_id"]
        dashes = "-" if own.any() or not ssns.count() else "-?"
        linked_ssn = link.str.extract(rf"^(\d{{3}}{dashes}\d\d{dashes}\d{{4}})$")
        hidden = hashed(linked_ssn.str.replace_all("-", ""), key)
        records = records.with_columns(
            original_member_id=hidden.zip_with(linked_ssn.is_not_null(), link)
        )
    return records


def follow_ssn_ids(other: Received, census: Mapping[Kind, Received], key: KeySource) -> Received:
    """Where the census's ids are SSNs, so are the ids in the lists and files that go with it."""
    ours = [each.records for each in census.values()]
    if any(records["own_id"].any() for records in ours) or not any(r["ssn"].count() for r in ours):
        return other
    digits = other.records["member_id"].str.extract(r"^(\d{7,9})$").str.zfill(9)
    records = other.records.with_columns(
        member_id=hashed(digits, key).zip_with(digits.is_not_null(), other.records["member_id"]),
        ssn=pl.col("ssn").fill_null(digits),
        own_id=pl.col("own_id") & digits.is_null(),
    )
    return replace(other, records=records)
