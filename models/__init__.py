"""The models that come with pdes. They use only its public API."""
