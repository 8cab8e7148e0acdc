"""The `isacprecoder` command, and the options that its subcommands share."""
