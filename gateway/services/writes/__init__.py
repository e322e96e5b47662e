"""The one pipeline that every mutation goes through."""
