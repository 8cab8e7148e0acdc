"""The `isacprecoder` command, one subcommand a file."""
