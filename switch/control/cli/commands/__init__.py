"""The commands, a module for each kind of object. Importing one registers its commands."""
