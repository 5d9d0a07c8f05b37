"""How few periods a group needs to plan, and what that proves. docs/model.md has the proofs."""
