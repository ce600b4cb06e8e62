"""A claimed formula, or a table of printed values, against a model."""

from symrel.verification.claims.check import check_claim
from symrel.verification.claims.result import Claim

__all__ = ["Claim", "check_claim"]
