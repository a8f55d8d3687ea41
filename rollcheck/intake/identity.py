"""Gives records an id where the file has none, and keeps SSNs out of ids."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from rollcheck.intake.id_key import KeySource
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.people import identifying_ssn
from rollcheck.schemas.received import Received


def hashed(texts: pl.Series, key: KeySource) -> pl.Series:
    if not texts.count() or (secret := key()) is None:
        return pl.repeat(None, texts.len(), dtype=pl.String, eager=True)
    from rollcheck.sql.engine import sha256  # `read` starts faster without DuckDB

    return "S" + sha256(secret + sha256(secret + texts)).str.head(16).str.to_uppercase()


def key_text(fields: list[str]) -> pl.Expr:
    """Join the key fields with normalised case and spacing, giving null if any is missing."""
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
        digits = ids.str.replace_all("-", "", literal=True).str.strip_chars_start("0")
        is_ssn = (digits.str.zfill(9) == ssns).fill_null(False)
        if is_ssn.any():
            ids, own = hashed(ssns, key).zip_with(is_ssn, ids), own & ~is_ssn
        # Others put a letter before it, or a payee's number after it.
        holds_ssn = (ids.str.contains(pl.lit(ssns), literal=True) & ~is_ssn).fill_null(False)
        if holds_ssn.any():
            ids, own = hashed(ids, key).zip_with(holds_ssn, ids), own & ~holds_ssn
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
        only_ssns = ssns.count() and not own.any()
        form = r"\d{3}\W?\d\d\W?\d{4}|\d{7,8}" if only_ssns else r"\d{3}-\d\d-\d{4}"
        linked_ssn = link.str.extract(f"^({form})$")
        hidden = hashed(linked_ssn.str.replace_all(r"\D", "").str.zfill(9), key)
        records = records.with_columns(
            original_member_id=hidden.zip_with(linked_ssn.is_not_null(), link)
        )
    return records


def follow_ssn_ids(other: Received, census: Mapping[Kind, Received], key: KeySource) -> Received:
    """Hash the SSN-like ids of a related list or file, if the census uses SSNs as ids."""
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
