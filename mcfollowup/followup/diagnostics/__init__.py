"""What an analyst reads beside a verdict."""
