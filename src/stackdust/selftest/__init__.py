"""The published cases that ship with stackdust, and the record of running them."""
