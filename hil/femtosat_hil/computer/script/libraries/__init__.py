"""What a script gets in place of each library. docs/scripts.md lists what they provide."""
