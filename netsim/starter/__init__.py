"""What `netsim init` proposes for a researcher's own files."""
