"""Reading from the database what decisions are made from."""
