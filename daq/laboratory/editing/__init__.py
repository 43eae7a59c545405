"""A laboratory's files as forms: made from their schemas, and saved without losing what a person wrote."""
