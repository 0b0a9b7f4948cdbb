"""What a modeller writes with. The public names are those that `pdes` itself exports."""
