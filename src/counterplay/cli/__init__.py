"""The `counterplay` command."""
